import type { MessagePort } from 'node:worker_threads';
import { systemClock } from '../clock.js';
import { deliver } from '../connectors/http-push/inboxes.js';
import type { StreamOptions } from '../driver/stream.js';
import { DriverRuntime } from './driver-runtime.js';
import { loadMain } from './entry.js';
import {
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

function createRuntime(spec: JobSpec, life: JobLife, emit: (event: JobEvent) => void): DriverRuntime {
  const openPool: StreamOptions['openRunner'] = async (stages, files) => {
    const { sharedValues } = runtime;
    const brief = {
      spec,
      sharedValues,
      earlierEnds: [...life.streamEnds],
      checkpointDir: files.storage.locate(''),
    };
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
    openRunner: spec.threads > 1 ? openPool : undefined,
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
export default async function runDriver({
  spec,
  port,
}: {
  spec: JobSpec;
  port: MessagePort;
}): Promise<JobOutcome> {
  unbufferOutput(spec.mergesOutput);
  reportUsage('driver');
  let hasStarted = false;
  const emit = (event: JobEvent): void => {
    hasStarted ||= event.type === 'streamStarting';
    port.postMessage(event);
  };
  leaveLastWords((lastWords) => port.postMessage({ lastWords }));
  const life = new JobLife(systemClock);
  port.on('message', async (request: StopRequest | PushRequest) => {
    if (!('push' in request)) return life.stop(request);
    emit({ type: 'pushAnswered', id: request.id, answer: await deliver(request.push, hasStarted) });
  });
  const runMain = async (): Promise<void> => {
    setRuntime(createRuntime(spec, life, emit));
    const main = await loadMain(spec);
    emit({ type: 'running' });
    await main([...spec.args]);
  };
  life.watchMain(runMain());
  const outcome = await life.outcome;
  if (outcome.type !== 'finished' || !process.exitCode) return outcome;
  const exitCode = Number(process.exitCode);
  return {
    type: 'failed',
    failure: { message: `The job set process.exitCode to ${exitCode}.`, stack: null, exitCode },
  };
}
