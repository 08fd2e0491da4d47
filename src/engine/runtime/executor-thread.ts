import type { MessagePort } from 'node:worker_threads';
import { CheckpointFiles } from '../checkpoint/format.js';
import { systemClock } from '../clock.js';
import { decodeShared } from '../data/reader.js';
import { MillraceError } from '../errors.js';
import type { Graph } from '../graph/graph.js';
import { StagePlan } from '../graph/stages.js';
import { logToStderr } from '../log.js';
import { parseEngineSettings } from '../settings.js';
import { LocalStorage } from '../storage/local-storage.js';
import { Executor } from '../tasks/executor.js';
import { toRemoteFault } from '../tasks/retry.js';
import type { Task } from '../tasks/task.js';
import { loadMain } from './entry.js';
import { type ExecutorBrief, type ExecutorReply, send } from './executor-messages.js';
import { databaseRoomOf } from './job.js';
import { reportUsage } from './pulse.js';
import { type Runtime, type StartedStream, type StreamRequest, setRuntime } from './runtime.js';
import { unbufferOutput } from './thread-output.js';

const forever = new Promise<never>(() => undefined);
const SAME_PATH =
  'Every thread runs main, and must get to start() the same way. Put whatever may differ into once().';

/** Skips structured queries and the streams that the driver has finished, and serves the tasks of the one that it is running. */
class ExecutorRuntime implements Runtime {
  readonly clock = systemClock;
  readonly log = logToStderr;
  isServing = false;

  constructor(
    private readonly brief: ExecutorBrief,
    private readonly port: MessagePort,
  ) {}

  get conf(): Runtime['conf'] {
    return this.brief.spec.conf;
  }

  get databaseRoom(): Runtime['databaseRoom'] {
    return databaseRoomOf(this.brief.spec);
  }

  async once(name: string): Promise<Uint8Array> {
    const value = this.brief.sharedValues.get(name);
    if (value) return value;
    const message = `once("${name}") has no value from the driver. Await it in main, before start().`;
    throw new MillraceError('THREADS_DIFFER', message);
  }

  start({ program: { graph } }: StreamRequest): StartedStream {
    const stop = (): void => undefined;
    if (!graph || this.brief.earlierEnds.length > 0) {
      const failure = graph && this.brief.earlierEnds.shift();
      return {
        started: Promise.resolve(),
        ended: failure ? Promise.reject(new Error(failure.message)) : Promise.resolve(),
        stop,
      };
    }
    this.serve(graph);
    return { started: forever, ended: forever, stop };
  }

  private serve(graph: Graph): void {
    const files = new CheckpointFiles(new LocalStorage(this.brief.checkpointDir));
    const executor = new Executor(new StagePlan(graph), parseEngineSettings(this.conf), files);
    const reply = (message: ExecutorReply): void => send(this.port, message);
    this.port.on('message', async (bytes: Uint8Array) => {
      try {
        reply({ result: await executor.run(decodeShared<Task>(bytes)) });
      } catch (error) {
        reply({ fault: toRemoteFault(error) });
      }
    });
    this.isServing = true;
    reply({ fingerprint: graph.fingerprint() });
  }
}

/** The one task of an executor thread. It lasts until the driver ends the thread. */
export default async function runExecutor({
  brief,
  name,
  port,
}: {
  brief: ExecutorBrief;
  name: string;
  port: MessagePort;
}): Promise<never> {
  unbufferOutput(brief.spec.mergesOutput);
  reportUsage(name);
  const runtime = new ExecutorRuntime(brief, port);
  setRuntime(runtime);
  const main = await loadMain(brief.spec);
  await main([...brief.spec.args]);
  if (!runtime.isServing) throw new Error(`main returned without starting the stream. ${SAME_PATH}`);
  return forever;
}
