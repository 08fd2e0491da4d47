import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { pino } from 'pino';
import supertest from 'supertest';
import { onTestFinished } from 'vitest';
import { resolveServeSettings } from '../../dist/cli/serve-settings.js';
import { startServer } from '../../dist/server/server.js';
import { clientOf, spawnServer } from './process-server.js';
import { scratch } from './scratch.js';

export const EXAMPLES = fileURLToPath(new URL('../../examples', import.meta.url));

const IMPORTS = `import * as fs from 'node:fs';
import { isMainThread, resourceLimits, threadId } from 'node:worker_threads';
import { Milliseconds, Minutes, once, Receiver, Seconds, StreamingContext } from 'millrace';
const forever = new Promise(() => {});`;

/** The source of a job whose `main(args)` is `body`. */
export function mainOf(body) {
  return `${IMPORTS}\nexport async function main(args) {\n${body}\n}\n`;
}

/** The same, for a job that defines streams on `ssc` and then runs them. */
export function streamOf(body, interval = 'Milliseconds(50)') {
  return mainOf(
    `const ssc = new StreamingContext(${interval});\n${body}\nawait ssc.start();\nawait ssc.awaitTermination();`,
  );
}

export const IDLE_STREAM = streamOf('ssc.queueStream([]).foreachRDD(() => {});');

function withJobs(client, folder) {
  let count = 0;
  const write = (source) => folder.write(`jobs/job-${count++}.ts`, source);
  const post = (source, fields = {}) => client.submit({ file: write(source), ...fields });
  return {
    ...client,
    folder,
    write,
    post,
    http: supertest(client.url),
    /** Resolves to the job once it has ended. */
    run: async (...args) => client.ended((await post(...args)).id),
    /** Resolves to the job once its stream has started. */
    stream: async (...args) => client.waitFor((await post(...args)).id, (job) => job.checkpointDir),
  };
}

/** A server in this process, with real hosts. `flags` are those of `millrace serve`. */
export async function openServer(
  flags = {},
  { folder = scratch(), env = {}, headers = {}, ...injected } = {},
) {
  const given = {
    port: '0',
    dataDir: folder.path('data'),
    bundleDir: [folder.path('jobs'), EXAMPLES],
    maxCores: '8',
    maxMemory: '16g',
    spareHost: 'false',
    ...flags,
  };
  const server = await startServer(resolveServeSettings(given, env), pino({ level: 'silent' }), injected);
  onTestFinished(() => {
    server.hurry();
    return server.close();
  });
  return { ...withJobs(clientOf(server.url, headers), folder), close: server.close };
}

/** The same, as a process that can be signalled. */
export async function openServerProcess(folder = scratch(), args = [], options = {}) {
  const server = await spawnServer(
    ['--data-dir', folder.path('data'), '--bundle-dir', folder.path('jobs'), '--max-memory', '16g', ...args],
    options,
  );
  onTestFinished(() => server.signal('SIGKILL'));
  return withJobs(server, folder);
}

/** A process that has ended and that nobody has reaped yet counts as gone. */
export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
