import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { until } from '../support/process-server.js';
import { isAlive, streamOf } from '../support/server.js';
import { onSpark, PATIENT, useSparkCluster } from '../support/spark-jobs.js';

const spark = useSparkCluster();
const KEY_COUNT = 60_000;

/** Totals by key, in batches too large to pass through the driver. A task that meets the file `hold` waits there. */
const TOTALS = streamOf(
  `const [dir] = args;
  const isHeld = () => fs.existsSync(dir + '/hold');
  const totals = ssc
    .textFileStream(dir + '/in')
    .map((key) => [key, 1])
    .reduceByKey((a, b) => a + b)
    .mapWithState((key, count, state) => {
      if (key.endsWith('000') && isHeld()) fs.writeFileSync(dir + '/held-' + process.pid, '');
      while (key.endsWith('000') && isHeld()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
      state.update((state.getOption() ?? 0) + count);
      return [key, state.get()];
    });
  totals.saveToSqlite(dir + '/totals.db', { table: 'totals', columns: ['key', 'total'], key: 'key' });
  totals.map(([, total]) => total).countByValue().foreachRDD(async (rdd) => {
    for (const [total, count] of await rdd.collect()) console.log(count + ' keys at ' + total);
  });`,
  'Milliseconds(500)',
);

test('a stateful job moves to Spark, loses a worker in mid-batch and moves back, with exact totals', async () => {
  const server = await spark.openServer();
  const { folder } = server;
  const keys = Array.from({ length: KEY_COUNT }, (_, at) => `a-rather-long-key-${at}\n`).join('');
  let rounds = 0;
  function feed() {
    folder.write('draft', `${++rounds}-once\n${keys}`);
    folder.rename('draft', `in/${rounds}.txt`);
  }
  const counted = (id) =>
    server.whileAlive(
      id,
      async () => new RegExp(`${KEY_COUNT + (rounds === 1)} keys at ${rounds}\n`).test(await server.log(id)),
      PATIENT,
    );
  const post = async (fields) =>
    (await server.post(TOTALS, { name: 'totals', args: [folder.root], ...fields })).id;
  folder.write('in/.keep', '');

  feed();
  const first = await post();
  await counted(first);
  await server.stop(first);

  feed();
  const second = await post(onSpark());
  await counted(second);
  const { appId, appInfo } = await server.get(second);
  expect((await spark.status()).activeapps).toMatchObject([{ id: appId, cores: 2, name: 'totals' }]);
  const executorsOf = async () =>
    (await fetch(`${appInfo.sparkUiUrl}/api/v1/applications/${appId}/executors`)).json();
  const shuffledBytes = async () =>
    (await executorsOf()).reduce((sum, each) => sum + each.totalShuffleWrite, 0);
  expect(await until(shuffledBytes)).toBeGreaterThan(KEY_COUNT);

  folder.write('hold', '');
  feed();
  const heldPids = () =>
    folder
      .list()
      .flatMap((name) => /^held-(\d+)/.exec(name)?.[1] ?? [])
      .map(Number);
  await server.whileAlive(second, () => heldPids().length === 2, PATIENT);
  await spark.workers[0].stop();
  await until(() => heldPids().filter(isAlive).length === 1);
  folder.remove('hold');
  await counted(second);
  feed();
  await counted(second);
  expect(await server.get(second)).toMatchObject({ attempt: 1, appId });
  await server.call('DELETE', `/batches/${second}?timeout=120s`);
  await spark.idle();
  expect((await spark.status()).completedapps).toMatchObject([{ id: appId, state: 'FINISHED' }]);
  await until(() => !heldPids().some(isAlive));
  await spark.workers[0].start();

  feed();
  const third = await post({ numExecutors: 3 });
  await counted(third);
  await server.stop(third);
  expect(
    new Sqlite(folder.path('totals.db'))
      .prepare('SELECT total, count(*) AS keys FROM totals GROUP BY 1')
      .all(),
  ).toEqual([
    { total: 1, keys: 5 },
    { total: 5, keys: KEY_COUNT },
  ]);
});

test("a .sql job is summed up on Spark's executors, and a killed job leaves the cluster", async () => {
  const server = await spark.openServer();
  const { folder } = server;
  const lines = Array.from({ length: 30_000 }, (_, id) => `${JSON.stringify({ id, page: `p${id % 2}` })}\n`);
  folder.write('in/a.json', lines.join(''));
  const file = folder.write(
    'jobs/pages.sql',
    `CREATE STREAM clicks (id LONG, page STRING) USING json OPTIONS (path '\${1}');
     CREATE SINK pages USING memory OPTIONS (outputMode 'complete');
     INSERT INTO pages SELECT page, count(*), first(id), last(id) FROM clicks GROUP BY page;`,
  );
  const { id } = await server.submit({ file, args: [folder.path('in')], ...onSpark() });
  const query = () => server.call('POST', `/batches/${id}/sql`, { sql: 'FROM pages ORDER BY page' });
  const rowsSoFar = () =>
    query().then(
      ({ rows }) => rows.length > 0 && rows,
      () => false,
    );
  expect(await server.whileAlive(id, rowsSoFar, PATIENT)).toEqual([
    ['p0', 15_000, 0, 29_998],
    ['p1', 15_000, 1, 29_999],
  ]);
  const { appId, appInfo } = await server.get(id);
  const jobsOf = async () =>
    (await fetch(`${appInfo.sparkUiUrl}/api/v1/applications/${appId}/jobs?status=succeeded`)).json();
  expect(await until(async () => (await jobsOf())[0])).toMatchObject({
    description: 'Batch 0',
    numCompletedTasks: 2,
  });
  await server.stop(id, '?force=true');
  await spark.idle();
});
