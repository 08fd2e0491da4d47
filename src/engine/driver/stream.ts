import { Checkpoint } from '../checkpoint/checkpoint.js';
import type { CheckpointFiles } from '../checkpoint/format.js';
import type { GraphShape } from '../checkpoint/layout.js';
import type { Processes } from '../checkpoint/process-identity.js';
import type { Graph } from '../graph/graph.js';
import type { OutlineStep } from '../graph/outline.js';
import type { StagePlan } from '../graph/stages.js';
import type { Listeners } from '../listener.js';
import type { ActiveBatch, BatchProgress } from '../progress.js';
import type { Sink } from '../sinks/sink.js';
import { type RetryContext, retryStep } from '../tasks/retry.js';
import type { ReadyLane, StageRunner } from '../tasks/stage-runner.js';
import type { Schedule, StopMode } from './schedule.js';

export interface StreamOptions extends RetryContext {
  listeners: Listeners;
  files: CheckpointFiles;
  processes: Processes;
  jobKey: string;
  expectsCheckpoint: boolean;
  /** The memory that a batch has to fit in. */
  heapBytes: number;
  openRunner(stages: StagePlan, files: CheckpointFiles): Promise<StageRunner>;
  /** Only where a query has executors. */
  openQueryRunner?(fingerprint: string[], staticTables: unknown): Promise<StageRunner>;
  /** Called once the checkpoint is open, before any input is taken. */
  onStarted(steps: OutlineStep[]): void;
  onStage(batch: ActiveBatch): void;
  onProgress(progress: BatchProgress): void;
}

/** What to let go of when the stream ends, from the last to the first. */
export type Closers = (() => Promise<unknown>)[];

/** What a stream computes: the DStreams of a context, or one structured query. */
export interface Program {
  /** Zero where batches run as soon as there is input. */
  readonly intervalMs: number;
  readonly graph?: Graph;
  /** In place of a graph: prepares an executor for a query's tasks. */
  readonly openLane?: (context: RetryContext, staticTables: unknown) => Promise<ReadyLane>;
  assemble(options: StreamOptions, closers: Closers): Promise<Schedule>;
}

export interface Stream {
  /** Settles once the stream has ended and let go of its threads, sources and checkpoint. */
  readonly ended: Promise<void>;
  stop(mode: StopMode): void;
}

export async function startStream(program: Program, options: StreamOptions): Promise<Stream> {
  const closers: Closers = [];
  const closeAll = async (): Promise<void> => {
    for (const close of closers.reverse()) await close().catch(() => undefined);
  };
  try {
    const schedule = await program.assemble(options, closers);
    options.listeners.emit('onStreamingStarted', { timeMs: options.clock.nowMs() });
    return { ended: schedule.run().finally(closeAll), stop: (mode) => schedule.stop(mode) };
  } catch (error) {
    await closeAll();
    throw error;
  }
}

/** `index` is the output's place in the checkpoint's layout. */
export function startSink(
  options: StreamOptions,
  checkpoint: Checkpoint,
  index: number,
  label: string,
  sink: Pick<Sink, 'start'>,
): Promise<void> {
  const { settings, clock, log } = options;
  const { checkpointId, outputs } = checkpoint.layout;
  const output = { checkpointId, outputId: outputs[index]?.outputId as number };
  return retryStep(options, label, async () =>
    sink.start?.({ settings, clock, log, output, isResuming: checkpoint.hasBatches }),
  );
}

export async function openCheckpoint(
  options: StreamOptions,
  shape: GraphShape,
  intervalMs: number,
  closers: Closers,
): Promise<Checkpoint> {
  const checkpoint = await Checkpoint.open({
    ...options,
    intervalMs,
    shape,
    isExpected: options.expectsCheckpoint,
  });
  // Released last, so that no task of this stream is still writing when another job takes over.
  closers.unshift(() => checkpoint.ownership.release());
  return checkpoint;
}
