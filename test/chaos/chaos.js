import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { spawnServer } from '../support/process-server.js';
import { seededRandom } from '../support/random.js';
import { audit } from './audit.js';
import { KEYS, QUERY_COUNT } from './jobs.js';

const JOBS_FILE = fileURLToPath(new URL('jobs.js', import.meta.url));
const SERVER_SHARE = 0.2;
/** Long enough for a job to come up and run some batches, so kills hit its start, recovery and work alike. */
const LONGEST_PAUSE_MS = 1500;
const EVENTS_PER_APPEND = 40;
const EVENTS_PER_FILE = 20_000;

/** Appends numbers to growing files until it is stopped, which gives how many it wrote. */
function feed(dir) {
  mkdirSync(dir);
  let count = 0;
  const timer = setInterval(() => {
    const path = join(dir, `events-${Math.floor(count / EVENTS_PER_FILE)}`);
    appendFileSync(path, Array.from({ length: EVENTS_PER_APPEND }, () => `${count++}\n`).join(''));
  }, 10);
  return () => {
    clearInterval(timer);
    return count;
  };
}

function kill(pid) {
  try {
    return process.kill(pid, 'SIGKILL');
  } catch {
    return false;
  }
}

/** A stop reaches only the queries that the job has started by then. */
async function hasAllQueries(server, id) {
  const { stream, attempts } = await server.call('GET', `/batches/${id}/details`);
  const isCurrent =
    stream?.startedAtMs > Date.parse(attempts.at(-1).startedAt) && !attempts.at(-1).finishedAt;
  return isCurrent && stream.steps.filter(({ kind }) => kind === 'output').length === QUERY_COUNT;
}

/** Sends SIGKILL `kills` times to the hosts and the server under load, and then audits every output. */
export async function runChaos({ workDir, kills, seed }) {
  const random = seededRandom(seed);
  const start = () =>
    spawnServer([
      '--data-dir',
      join(workDir, 'data'),
      '--bundle-dir',
      join(JOBS_FILE, '..'),
      '--max-memory',
      '8g',
    ]);
  let server = await start();
  const stopFeeding = feed(join(workDir, 'in'));
  try {
    const conf = { 'spark.yarn.maxAppAttempts': kills + 1, 'millrace.retry.maxBackoff': '0s' };
    const submit = (name, numExecutors) =>
      server.submit({
        file: JOBS_FILE,
        className: name,
        name,
        numExecutors,
        conf,
        args: [join(workDir, name), join(workDir, 'in')],
      });
    const jobs = [
      await submit('fromFiles', 2),
      await submit('fromReceiver', 1),
      await submit('structured', 1),
    ];

    const killed = { hosts: 0, servers: 0 };
    while (killed.hosts + killed.servers < kills) {
      await sleep(random() * LONGEST_PAUSE_MS);
      if (random() < SERVER_SHARE) {
        await server.signal('SIGKILL');
        killed.servers++;
        server = await start();
      } else {
        const { id } = jobs[Math.floor(random() * jobs.length)];
        if (kill((await server.waitFor(id, (job) => job.pid)).pid)) killed.hosts++;
      }
    }

    const written = stopFeeding();
    const logs = [];
    for (const { id } of jobs) {
      const { totals } = await server.progress(id);
      await server.whileAlive(id, async ({ name }) =>
        name === 'structured'
          ? hasAllQueries(server, id)
          : (await server.progress(id)).totals.batches > totals.batches + 1,
      );
      const { failure } = await server.stop(id, '?drain=true&timeout=120s');
      if (failure) throw new Error(`Job ${id} did not drain: ${failure.message}`);
      logs.push(await server.log(id));
    }
    const acknowledged = Number([...logs[1].matchAll(/^acknowledged (\d+)$/gm)].at(-1)[1]);
    const findings = [written, acknowledged, written].flatMap((events, at) =>
      Object.entries(audit(join(workDir, jobs[at].name), events, KEYS)).map(([output, faults]) => ({
        job: jobs[at].name,
        output,
        events,
        ...faults,
      })),
    );
    return { killed, replays: logs.join('').match(/is run again/g)?.length ?? 0, findings };
  } finally {
    stopFeeding();
    await server.signal('SIGTERM');
  }
}
