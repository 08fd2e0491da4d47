import { CheckpointFiles } from '../checkpoint/format.js';
import { systemClock } from '../clock.js';
import { MillraceError } from '../errors.js';
import { StagePlan } from '../graph/stages.js';
import { logToStderr } from '../log.js';
import { parseEngineSettings } from '../settings.js';
import { openStorage } from '../storage/open-storage.js';
import { Executor } from '../tasks/executor.js';
import type { ReadyLane } from '../tasks/stage-runner.js';
import { loadMain } from './entry.js';
import type { ExecutorBrief } from './executor-messages.js';
import { databaseRoomOf } from './job.js';
import { QueryAddresses } from './query-addresses.js';
import { type Runtime, type StartedStream, type StreamRequest, setRuntime } from './runtime.js';

const forever = new Promise<never>(() => undefined);
const SAME_PATH =
  'Every thread runs main, and must get to start() the same way. Put whatever may differ into once().';

export function checkpointFilesOf({ checkpointDir, spec }: ExecutorBrief): CheckpointFiles {
  const settings = parseEngineSettings(spec.conf);
  return new CheckpointFiles(openStorage(checkpointDir, { settings, mayBeAway: true }));
}

function standIn(started: Promise<void>, ended: Promise<void>): StartedStream {
  return { started, ended, stop: () => undefined };
}

/** Passes over every stream but the one that it is briefed for. There `main` stops for good. */
class ExecutorRuntime implements Runtime {
  readonly clock = systemClock;
  readonly log = logToStderr;
  private readonly queryAddresses = new QueryAddresses();

  constructor(
    private readonly brief: ExecutorBrief,
    private readonly onArrival: (lane: ReadyLane | Promise<ReadyLane>) => void,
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

  start({ program, name }: StreamRequest): StartedStream {
    const { query, earlierEnds } = this.brief;
    const { graph, openLane } = program;
    const { clock, log } = this;
    const settings = parseEngineSettings(this.conf);
    const done = Promise.resolve();
    if (openLane) {
      const address = this.queryAddresses.next(name);
      const failure = query?.failures.get(address);
      if (failure) {
        const failed = Promise.reject(new Error(failure.message));
        return standIn(failure.hadStarted ? done : failed, failed);
      }
      if (query?.address !== address) return standIn(done, done);
      this.onArrival(openLane({ settings, clock, log }, query.staticTables));
    } else if (earlierEnds.length > 0) {
      const failure = earlierEnds.shift();
      return standIn(done, failure ? Promise.reject(new Error(failure.message)) : done);
    } else if (query || !graph) return standIn(done, forever);
    else {
      const lane = new Executor(new StagePlan(graph), settings, checkpointFilesOf(this.brief));
      this.onArrival({ lane, fingerprint: graph.fingerprint() });
    }
    return standIn(forever, forever);
  }
}

/** Loads the bundle and runs its `main` up to the stream that the driver is running. */
export function runMainAsExecutor(brief: ExecutorBrief): Promise<ReadyLane> {
  return new Promise((resolve, reject) => {
    setRuntime(new ExecutorRuntime(brief, resolve));
    loadMain(brief.spec)
      .then((main) => main([...brief.spec.args]))
      .then(() => reject(new Error(`main returned without starting the stream. ${SAME_PATH}`)), reject);
  });
}
