import { hostname } from 'node:os';
import type { z } from 'zod';
import type { ActiveBatch, BatchProgress } from '../../engine/progress.js';
import type { StreamOutline } from '../../engine/runtime/job.js';
import type { ReceiverStatus } from '../../engine/runtime/pulse.js';
import type { Totals } from '../../jobs/store/progress-store.js';
import type { operationReply, receiverReply, sparkBatchReply, statisticsReply } from '../schemas/spark.js';

/** What Spark's streaming routes are made from. */
export interface StreamRecord {
  outline: StreamOutline;
  totals: Totals;
  /** Oldest first. */
  batches: BatchProgress[];
  activeBatch: ActiveBatch | null;
  receivers: ReceiverStatus[];
}

const OUTPUT_PREFIX = 'output-';

function toDate(timeMs: number): string {
  return new Date(timeMs).toISOString().replace('Z', 'GMT');
}

function meanOf(values: number[]): number | undefined {
  return values.length > 0 ? values.reduce((sum, value) => sum + value) / values.length : undefined;
}

function rateOf(records: number, { intervalMs, inputRecords, query }: BatchProgress): number {
  return query
    ? (query.inputRowsPerSecond * records) / Math.max(1, inputRecords)
    : (records * 1000) / intervalMs;
}

export function statisticsOf(record: StreamRecord): z.infer<typeof statisticsReply> {
  const { outline, totals, batches, activeBatch, receivers } = record;
  const meanMs = (pick: (batch: BatchProgress) => number): number | undefined =>
    batches.length > 0 ? Math.floor(meanOf(batches.map(pick)) as number) : undefined;
  const numActiveReceivers = receivers.filter(({ isActive }) => isActive).length;
  return {
    startTime: toDate(outline.startedAtMs),
    batchDuration: outline.intervalMs,
    numReceivers: receivers.length,
    numActiveReceivers,
    numInactiveReceivers: receivers.length - numActiveReceivers,
    numTotalCompletedBatches: totals.batches,
    numRetainedCompletedBatches: batches.length,
    numActiveBatches: activeBatch ? 1 : 0,
    numProcessedRecords: totals.inputRecords,
    // Records are counted as a batch reads them, not as they arrive.
    numReceivedRecords: totals.inputRecords,
    avgInputRate: meanOf(batches.map((batch) => rateOf(batch.inputRecords, batch))),
    avgSchedulingDelay: meanMs((batch) => batch.schedulingDelayMs),
    avgProcessingTime: meanMs((batch) => batch.processingTimeMs),
    avgTotalDelay: meanMs((batch) => batch.totalDelayMs),
  };
}

export function operationsOf({ stages }: BatchProgress): z.infer<typeof operationReply>[] {
  return stages
    .filter(({ id }) => id.startsWith(OUTPUT_PREFIX))
    .map(({ id, description, startTimeMs, durationMs }) => ({
      outputOpId: Number(id.slice(OUTPUT_PREFIX.length)) - 1,
      name: description.split(' → ').at(-1) as string,
      description,
      startTime: toDate(startTimeMs),
      endTime: toDate(startTimeMs + durationMs),
      duration: durationMs,
      jobIds: [],
    }));
}

/** Newest first. None is ever queued, since a batch is planned only when the one before it is committed. */
export function batchesOf({
  outline,
  batches,
  activeBatch,
}: StreamRecord): z.infer<typeof sparkBatchReply>[] {
  const completed = batches.toReversed().map((batch) => {
    const operations = operationsOf(batch).length;
    return {
      batchId: batch.batchTimeMs,
      batchTime: toDate(batch.batchTimeMs),
      status: 'COMPLETED' as const,
      batchDuration: batch.intervalMs,
      inputSize: batch.inputRecords,
      schedulingDelay: batch.schedulingDelayMs,
      processingTime: batch.processingTimeMs,
      totalDelay: batch.totalDelayMs,
      numActiveOutputOps: 0,
      numCompletedOutputOps: operations,
      numFailedOutputOps: 0,
      numTotalOutputOps: operations,
    };
  });
  if (!activeBatch) return completed;
  const outputs = outline.steps.filter(({ kind }) => kind === 'output').length;
  const active = {
    batchId: activeBatch.batchTimeMs,
    batchTime: toDate(activeBatch.batchTimeMs),
    status: 'PROCESSING' as const,
    batchDuration: outline.intervalMs,
    inputSize: 0,
    schedulingDelay: Math.max(0, activeBatch.startTimeMs - activeBatch.batchTimeMs),
    numActiveOutputOps: outputs,
    numCompletedOutputOps: 0,
    numFailedOutputOps: 0,
    numTotalOutputOps: outputs,
  };
  return [active, ...completed];
}

/** As in Spark, every input stream is listed, and those with a receiver say more. */
export function receiversOf({ outline, batches, receivers }: StreamRecord): z.infer<typeof receiverReply>[] {
  return outline.steps
    .filter(({ kind }) => kind === 'source')
    .map(({ name, operator }, streamId) => {
      const receiver = receivers.find((each) => each.streamId === streamId);
      const rates = batches.map((batch) => rateOf(batch.sources[streamId]?.inputRecords ?? 0, batch));
      return {
        streamId,
        streamName: name ?? receiver?.name ?? `${operator}-${streamId}`,
        ...(receiver && { isActive: receiver.isActive, executorId: 'driver', executorHost: hostname() }),
        ...(receiver?.lastError && {
          lastErrorTime: toDate(receiver.lastError.timeMs),
          lastErrorMessage: receiver.lastError.message,
          lastError: receiver.lastError.message,
        }),
        avgEventRate: meanOf(rates),
        eventRates: batches.map((batch, at) => [batch.batchTimeMs, rates[at] as number]),
      };
    });
}
