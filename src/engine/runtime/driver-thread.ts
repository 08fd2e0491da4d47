import { once } from 'node:events';
import type { MessagePort } from 'node:worker_threads';
import { systemClock } from '../clock.js';
import { deliver } from '../connectors/http-push/inboxes.js';
import type { StreamOptions } from '../driver/stream.js';
import type { SparkExecutors } from '../spark/spark-executors.js';
import { DriverRuntime } from './driver-runtime.js';
import { loadMain } from './entry.js';
import type { ExecutorBrief } from './executor-messages.js';
import {
  type DriverBrief,
  databaseRoomOf,
  type JobEvent,
  type JobOutcome,
  type JobSpec,
  type PushRequest,
  type StopRequest,
} from './job.js';
import { JobLife } from './job-life.js';
import { leaveLastWords } from './last-words.js';
import { reportActiveBatch, reportingListener, reportUsage } from './pulse.js';
import { setRuntime } from './runtime.js';
import { unbufferOutput } from './thread-output.js';

type Emit = (event: JobEvent) => void;

async function sparkExecutorsOf(spec: JobSpec, emit: Emit): Promise<SparkExecutors | undefined> {
  if (!spec.spark) return undefined;
  const { SparkExecutors } = await import('../spark/spark-executors.js');
  return new SparkExecutors({ ...spec, spark: spec.spark }, (info) =>
    emit({ type: 'sparkStarted', ...info }),
  );
}

function createRuntime(
  spec: JobSpec,
  life: JobLife,
  emit: Emit,
  spark: SparkExecutors | undefined,
): DriverRuntime {
  const briefOf = (checkpointDir: string): ExecutorBrief => ({
    spec,
    sharedValues: runtime.sharedValues,
    earlierEnds: [...life.streamEnds],
    checkpointDir,
  });
  const openPool: StreamOptions['openRunner'] = async (stages, files) => {
    const brief = briefOf(files.storage.locate(''));
    if (spark) return spark.openRunner(runtime, brief, stages.graph.fingerprint());
    const { openExecutorPool } = await import('./executor-pool.js');
    return openExecutorPool(runtime, brief, stages.graph.fingerprint());
  };
  const runtime: DriverRuntime = new DriverRuntime({
    conf: spec.conf,
    viewsDir: spec.viewsDir,
    databaseRoom: databaseRoomOf(spec),
    jobKey: spec.jobKey,
    expectsCheckpoint: spec.expectsCheckpoint,
    defaultCheckpoint: { dir: spec.defaultCheckpointDir, isKept: spec.isDefaultCheckpointKept },
    // Every batch passes through the driver, and is shared out among the executors.
    heapBytes: Math.min(
      spec.driverHeapBytes,
      spec.threads > 1 ? spec.threads * spec.executorHeapBytes : Number.POSITIVE_INFINITY,
    ),
    openRunner: spark || spec.threads > 1 ? openPool : undefined,
    // The executors of a query keep no state, and so need no checkpoint.
    openQueryRunner:
      spark && ((query, fingerprint) => spark.openRunner(runtime, { ...briefOf(''), query }, fingerprint)),
    onStart(request, stream) {
      emit({ type: 'streamStarting' });
      request.listeners.add(reportingListener());
      life.watchStream(request, stream);
    },
    onCheckpointOpen: (checkpointDir, outline) => emit({ type: 'streamStarted', checkpointDir, outline }),
    onStage: reportActiveBatch,
    onProgress: (progress) => emit({ type: 'progress', progress }),
  });
  return runtime;
}

/** The one task of the driver thread: it runs the job's `main`. */
export default async function runDriver({ port }: { port: MessagePort }): Promise<JobOutcome> {
  // The job API, so that a thread which waits for its job has nothing left to load.
  await import('../../index.js');
  const [{ spec, environment }] = (await once(port, 'message')) as [DriverBrief];
  Object.assign(process.env, environment);
  unbufferOutput(spec.mergesOutput);
  reportUsage('driver');
  const emit: Emit = (event) => port.postMessage(event);
  leaveLastWords((lastWords) => port.postMessage({ lastWords }));
  const life = new JobLife(systemClock);
  port.on('message', async (request: StopRequest | PushRequest) => {
    if (!('push' in request)) return life.stop(request);
    emit({ type: 'pushAnswered', id: request.id, answer: await deliver(request.push, life.isStarting) });
  });
  const spark = await sparkExecutorsOf(spec, emit);
  const runMain = async (): Promise<void> => {
    setRuntime(createRuntime(spec, life, emit, spark));
    const main = await loadMain(spec);
    emit({ type: 'running' });
    await main([...spec.args]);
  };
  life.watchMain(runMain());
  const outcome = await life.outcome;
  await spark?.stop();
  if (outcome.type !== 'finished' || !process.exitCode) return outcome;
  const exitCode = Number(process.exitCode);
  return {
    type: 'failed',
    failure: { message: `The job set process.exitCode to ${exitCode}.`, stack: null, exitCode },
  };
}
