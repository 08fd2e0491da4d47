import { existsSync, mkdtempSync } from 'node:fs';
import { connect } from 'node:net';
import { basename, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { systemClock, within } from '../clock.js';
import { decodeShared } from '../data/reader.js';
import { MillraceError } from '../errors.js';
import { VERSION } from '../installation.js';
import { assertSameGraph, tooSlow } from '../runtime/executor-checks.js';
import { checkpointFilesOf, runMainAsExecutor } from '../runtime/executor-runtime.js';
import { unbufferOutput } from '../runtime/thread-output.js';
import { confKey, parseEngineSettings } from '../settings.js';
import { toRemoteFault } from '../tasks/retry.js';
import { JOB_FOLDER, type SparkBrief } from './messages.js';
import { TaskServer } from './task-server.js';
import { ADDRESS_VARIABLE, LOOPBACK, Receiving, send } from './wire.js';

// The main module of a Node process on one of Spark's executors.

/** Standard input ends with the JVM. A thread of its own notices that even while a task spins. */
const WATCHDOG = `new (require('node:net').Socket)({ fd: 0, writable: false })
  .on('close', () => process.kill(process.pid, 'SIGKILL')).on('error', () => {}).resume()`;

/** Found out now, and not when the first state has to move. */
async function assertShared(brief: SparkBrief): Promise<void> {
  if ((await checkpointFilesOf(brief).layouts.ids()).length > 0) return;
  throw new MillraceError(
    'CHECKPOINT_NOT_SHARED',
    `Spark's executors cannot see the checkpoint in ${brief.checkpointDir}. ` +
      `Set ${confKey('checkpointDir')} to a folder that all machines share, such as one on HDFS or S3.`,
  );
}

async function startServer(given: SparkBrief, archiveDir: string): Promise<TaskServer> {
  if (given.version !== VERSION)
    throw new MillraceError(
      'VERSIONS_DIFFER',
      `The server has Millrace ${given.version}, and an executor has ${VERSION}. Install the same on both.`,
    );
  if (existsSync(given.workingDir)) process.chdir(given.workingDir);
  const modulePath = join(archiveDir, JOB_FOLDER, basename(given.spec.modulePath));
  const scratchDir = mkdtempSync(join(archiveDir, '..', 'millrace-'));
  const spec = { ...given.spec, modulePath, scratchDir, driverHeapBytes: given.spec.executorHeapBytes };
  const { executorStartTimeoutMs } = parseEngineSettings(spec.conf);
  if (!given.query) await assertShared(given);
  const starting = runMainAsExecutor({ ...given, spec });
  if (!(await within(systemClock, executorStartTimeoutMs, starting))) throw tooSlow(executorStartTimeoutMs);
  const { fingerprint, lane } = await starting;
  assertSameGraph(given.fingerprint, fingerprint);
  return new TaskServer(lane);
}

new Worker(WATCHDOG, { eval: true }).unref();
unbufferOutput(false);
const [port, token] = (process.env[ADDRESS_VARIABLE] ?? '').split(' ');
const socket = connect(Number(port), LOOPBACK);
socket.write(token as string);
const receiving = new Receiving(socket);
const greeting = await receiving.next<{ dir: string }>();
const starting = startServer(decodeShared(greeting.blocks[0] as Uint8Array), greeting.header.dir);
let hasFailedToStart = false;
// The first task reports it, and the next gets a new process.
starting.catch(() => {
  hasFailedToStart = true;
});
for (;;) {
  const { blocks } = await receiving.next().catch(() => process.exit());
  try {
    send(socket, {}, await (await starting).serve(blocks));
  } catch (error) {
    send(socket, { fault: toRemoteFault(error), isUnusable: hasFailedToStart });
  }
}
