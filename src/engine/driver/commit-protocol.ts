import type { Plan, StepMark } from '../checkpoint/format.js';
import { stepIdOf } from '../checkpoint/layout.js';
import type { BatchProgress, StageProgress } from '../progress.js';
import type { Segment } from '../state/step-state.js';
import { inBatchScope } from './batch-scope.js';
import type { BatchSize } from './batch-size.js';
import { type Inputs, type InputsContext, slicesOf } from './inputs.js';
import type { Tally } from './tally.js';

/** What a batch found. None of it counts until it is committed. */
export interface BatchResult {
  readonly marks: StepMark[];
  readonly segments: Segment[];
  readonly tally: Tally;
  readonly stages: StageProgress[];
}

export interface ProtocolContext extends InputsContext {
  inputs: Inputs;
  batchSize: BatchSize;
  intervalMs: number;
  partitions: number;
  /** Computes a logged batch and writes its outputs. */
  compute(plan: Plan): Promise<BatchResult>;
  onCommitted(progress: BatchProgress): void;
}

/** Logs a batch's ranges and time, runs it, writes its outputs, and commits positions and state together. */
export async function runNewBatch(
  context: ProtocolContext,
  choice: Pick<Plan, 'timeMs' | 'inputs' | 'eventTime'>,
): Promise<void> {
  const { checkpoint, partitions, clock } = context;
  const startMs = clock.nowMs();
  const batchId = (checkpoint.lastCommit?.batchId ?? -1) + 1;
  const plan: Plan = { batchId, partitions, ...choice, positions: context.inputs.savePositions() };
  await checkpoint.logPlan(plan);
  await runLoggedBatch(context, plan, startMs);
}

/** A crash at any point between a batch's plan and its commit leads here. */
export async function runPendingBatch(context: ProtocolContext): Promise<void> {
  const { pendingPlan } = context.checkpoint;
  if (!pendingPlan) return;
  context.log(`Batch ${pendingPlan.batchId} was not committed, so it is run again.`);
  await runLoggedBatch(context, pendingPlan, context.clock.nowMs());
}

async function runLoggedBatch(context: ProtocolContext, plan: Plan, startMs: number): Promise<void> {
  const { checkpoint, listeners, clock } = context;
  const info = { batchId: plan.batchId, batchTimeMs: plan.timeMs };
  listeners.emit('onBatchSubmitted', info);
  listeners.emit('onBatchStarted', info);
  const runStartMs = clock.nowMs();
  const result = await inBatchScope(() => context.compute(plan));
  const runMs = clock.nowMs() - runStartMs;
  await result.tally.reportRejects(context, { ...plan, checkpointId: checkpoint.layout.checkpointId });
  await checkpoint.commit(plan, result.marks, result.segments);
  const progress = progressOf(context, plan, result, startMs, runMs);
  await context.inputs.release(plan);

  const inputBytes = progress.sources.reduce((sum, source) => sum + source.inputBytes, 0);
  const { heldBytes, isBuffering } = result.tally;
  context.batchSize.learn({ inputBytes, heldBytes, isBuffering, durationMs: runMs });
  context.onCommitted(progress);
  listeners.emit('onBatchCompleted', progress);
}

function progressOf(
  { inputs, clock, intervalMs }: ProtocolContext,
  plan: Plan,
  { tally, stages, segments }: BatchResult,
  startMs: number,
  runMs: number,
): BatchProgress {
  const sources = inputs.all.map(({ source, stored }) => ({
    id: stepIdOf(stored),
    description: source.signature,
    inputRecords: tally.inputRecords.get(source) ?? 0,
    inputBytes: slicesOf(plan, stored.slot).reduce((sum, slice) => sum + slice.bytes, 0),
    lagBytes: inputs.lagBytesOf(stored.slot),
  }));
  // An early last batch, or a clock that steps back, would make these negative.
  const schedulingDelayMs = Math.max(0, startMs - plan.timeMs);
  const processingTimeMs = Math.max(0, clock.nowMs() - startMs);
  return {
    batchId: plan.batchId,
    batchTimeMs: plan.timeMs,
    intervalMs,
    inputRecords: sources.reduce((sum, source) => sum + source.inputRecords, 0),
    malformedRecords: tally.rejectCount,
    schedulingDelayMs,
    processingTimeMs,
    totalDelayMs: schedulingDelayMs + processingTimeMs,
    commitTimeMs: Math.max(0, processingTimeMs - runMs),
    commitBytes: [...plan.positions, ...segments].reduce((sum, { bytes }) => sum + bytes.length, 0),
    sources,
    stages,
  };
}
