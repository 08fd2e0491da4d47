import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startKafka } from '../support/kafka.js';
import { startPostgres } from '../support/postgres.js';
import { seededRandom } from '../support/random.js';
import { EXAMPLES, openServer } from '../support/server.js';

const FAULTS = ['jobs', 'jobs', 'database', 'jobs', 'broker', 'jobs', 'all', 'jobs', 'database', 'jobs'];
const PATIENT = { timeoutMs: 240_000, everyMs: 20 };

test('the examples keep exact totals through kills of the jobs, the broker and the database', async () => {
  const [kafka, postgres, server] = await Promise.all([startKafka(), startPostgres(), openServer()]);
  onTestFinished(() => Promise.all([kafka.close(), postgres.close()]));
  const topic = await kafka.createTopic({ partitions: 3 });
  await postgres.query(`CREATE TABLE page_views (window_end timestamptz, page text, views bigint);
    CREATE TABLE minute_views (minute timestamptz, page text, views bigint, PRIMARY KEY (minute, page))`);
  const submit = (kind) =>
    server.submit({
      file: join(EXAMPLES, `kafka-to-postgres.${kind}`),
      args: [kafka.brokers, topic],
      numExecutors: kind === 'ts' ? 2 : 1,
      conf: {
        'database.url': postgres.url,
        'spark.yarn.maxAppAttempts': '100',
        'millrace.retry.maxBackoff': '100ms',
      },
    });
  const ids = [(await submit('ts')).id, (await submit('sql')).id];

  const random = seededRandom(1);
  const sent = {};
  function send() {
    const records = Array.from({ length: 2000 }, (_, at) => {
      const page = `/page-${Math.floor(random() ** 2 * 50)}`;
      sent[page] = (sent[page] ?? 0) + 1;
      return { value: JSON.stringify({ page }), partition: at % 3 };
    });
    return kafka.send(topic, records);
  }
  const recordsOf = async (id) => (await server.progress(id)).totals.inputRecords;
  /** Feeds the topic until both jobs have committed more. It leaves them with work in hand. */
  async function advance() {
    const before = await Promise.all(ids.map(recordsOf));
    await send();
    for (const [at, id] of ids.entries()) {
      const probe = async () => (await recordsOf(id)) > before[at] || void (await send());
      await server.whileAlive(id, probe, { ...PATIENT, everyMs: 250 });
    }
    await send();
  }
  async function killJobs() {
    for (const id of ids) {
      const { pid, attempt } = await server.waitFor(id, (job) => job.pid, PATIENT);
      process.kill(pid, 'SIGKILL');
      await server.waitFor(id, (job) => job.attempt > attempt, PATIENT);
    }
  }
  async function untilNoticed(service, work) {
    const retriesOf = async (id) => (await server.log(id)).split(service).length;
    const before = await Promise.all(ids.map(retriesOf));
    await work();
    for (const [at, id] of ids.entries())
      await server.whileAlive(id, async () => (await retriesOf(id)) > before[at], PATIENT);
  }

  for (const fault of FAULTS) {
    await advance();
    if (fault === 'database') await untilNoticed('PostgreSQL', () => postgres.stop().then(send));
    if (fault === 'broker') await untilNoticed('Kafka at', kafka.stop);
    if (fault === 'all') await Promise.all([kafka.stop(), postgres.stop()]);
    if (fault === 'jobs' || fault === 'all') await killJobs();
    if (fault === 'broker' || fault === 'all') await kafka.start().then(() => kafka.served(topic, 3));
    if (fault === 'database' || fault === 'all') await postgres.start();
  }
  await advance();
  for (const id of ids) await server.stop(id, '?drain=true&timeout=120s');

  for (const table of ['page_views', 'minute_views']) {
    const rows = await postgres.query(`SELECT page, sum(views)::int AS views FROM ${table} GROUP BY page`);
    expect(Object.fromEntries(rows.map(({ page, views }) => [page, views]))).toEqual(sent);
  }
  for (const id of ids) {
    expect(await server.get(id)).toMatchObject({ state: 'killed', attempt: 8, failure: null });
    expect(await server.log(id)).not.toContain(postgres.password);
  }
});
