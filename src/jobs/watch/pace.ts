import { formatDuration } from '../../engine/format-duration.js';
import type { ActiveBatch, BatchProgress } from '../../engine/progress.js';
import { formatBytes } from '../../engine/units.js';

export const PACE_STATUSES = ['keepingUp', 'catchingUp', 'fallingBehind', 'stalled'] as const;
/** How many of the newest batches say how a job is doing. */
export const PACE_BATCHES = 10;

const LEAST_STALL_MS = 5000;
/** A batch is stalled once it has taken this many times the interval, and the usual time. */
const STALL_FACTOR = 3;

export interface Pace {
  status: (typeof PACE_STATUSES)[number];
  message: string;
  slowestStage: { id: string; stepIds: string[]; description: string; meanMs: number } | null;
}

function meanOf(batches: readonly BatchProgress[], pick: (batch: BatchProgress) => number): number {
  return Math.round(batches.reduce((sum, batch) => sum + pick(batch), 0) / Math.max(1, batches.length));
}

function lagBytesOf({ sources }: BatchProgress): number {
  return sources.reduce((sum, { lagBytes }) => sum + (lagBytes ?? 0), 0);
}

function slowestStageOf(batches: readonly BatchProgress[]): Pace['slowestStage'] {
  const stages = new Map(batches.flatMap((batch) => batch.stages.map((stage) => [stage.id, stage])));
  const timed = [...stages.values()].map(({ id, stepIds, description }) => ({
    id,
    stepIds,
    description,
    meanMs: meanOf(batches, (batch) => batch.stages.find((stage) => stage.id === id)?.durationMs ?? 0),
  }));
  return timed.sort((a, b) => b.meanMs - a.meanMs)[0] ?? null;
}

function blame(batches: readonly BatchProgress[], stage: Pace['slowestStage']): string {
  const commitMs = meanOf(batches, (batch) => batch.commitTimeMs);
  return stage && stage.meanMs >= commitMs
    ? `The slowest stage is ${stage.description}, at ${formatDuration(stage.meanMs)} a batch.`
    : `The slowest part is writing the checkpoint, at ${formatDuration(commitMs)} a batch.`;
}

/** Says whether a stream keeps up with its input, once there is anything to go by. `batches` are oldest first. */
export function paceOf(
  batches: readonly BatchProgress[],
  active: ActiveBatch | null,
  intervalMs: number,
  nowMs: number,
): Pace | null {
  const meanMs = meanOf(batches, (batch) => batch.processingTimeMs);
  const slowestStage = slowestStageOf(batches);
  const against = intervalMs > 0 ? `, against an interval of ${formatDuration(intervalMs)}` : '';
  const activeMs = active ? nowMs - active.startTimeMs : 0;
  if (active && activeMs > Math.max(LEAST_STALL_MS, STALL_FACTOR * Math.max(intervalMs, meanMs))) {
    const message = `Batch ${active.batchId} has run for ${formatDuration(activeMs)}${against}. It is in the stage ${active.stage}.`;
    return { status: 'stalled', message, slowestStage };
  }
  const [first, last] = [batches[0], batches.at(-1)];
  if (!first || !last) return null;
  const lagBytes = lagBytesOf(last);
  // A structured query is never due at a time, so it is behind only when it leaves input waiting.
  const allowedMs = last.query ? Number.POSITIVE_INFINITY : intervalMs;
  const isLate = last.totalDelayMs > allowedMs;
  const isBehind = lagBytes > 0 || last.schedulingDelayMs > allowedMs || (isLate && meanMs > intervalMs);
  const speed = `Batches take ${formatDuration(meanMs)}${against}.`;
  if (!isBehind) return { status: 'keepingUp', message: speed, slowestStage };

  const isGaining =
    lagBytes > 0
      ? batches.length === 1 || lagBytes < lagBytesOf(batches.at(-2) as BatchProgress)
      : last.processingTimeMs < intervalMs && (meanMs < intervalMs || last.totalDelayMs < first.totalDelayMs);
  const arrears = [
    isLate && `Results are ${formatDuration(last.totalDelayMs)} late.`,
    lagBytes > 0 && `${formatBytes(lagBytes)} of input is waiting.`,
  ];
  return {
    status: isGaining ? 'catchingUp' : 'fallingBehind',
    message: [speed, ...arrears.filter(Boolean), blame(batches, slowestStage)].join(' '),
    slowestStage,
  };
}
