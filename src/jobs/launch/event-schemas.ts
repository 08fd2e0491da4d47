import { z } from 'zod';
import { STEP_KINDS } from '../../engine/graph/outline.js';

// What a host reports. The server checks it with these, and its replies pass it on under the same names.

const count = z.int().nonnegative();
const timeMs = z.int().describe('Epoch milliseconds.');

const sourceSchema = z
  .object({
    id: z.string(),
    description: z.string(),
    inputRecords: count,
    inputBytes: count,
    lagBytes: count.nullable().describe('Input that was ready and did not fit, if the source can tell.'),
  })
  .meta({ id: 'SourceProgress' });

const stageSchema = z
  .object({
    id: z.string().describe('Of the step or output that the stage ends in.'),
    stepIds: z.array(z.string()),
    description: z.string(),
    startTimeMs: timeMs,
    durationMs: count,
  })
  .meta({ id: 'StageProgress' });

const offset = z
  .object({ logOffset: count })
  .nullable()
  .describe('The newest batch that read from the source.');
const rates = { numInputRows: count, inputRowsPerSecond: z.number(), processedRowsPerSecond: z.number() };

function counts<Name extends string>(...names: Name[]): Record<Name, typeof count> {
  return Object.fromEntries(names.map((name) => [name, count])) as Record<Name, typeof count>;
}

const queryProgressSchema = z
  .object({
    id: z.string(),
    runId: z.string(),
    name: z.string().nullable(),
    timestamp: z.string(),
    ...counts('batchId', 'batchDuration'),
    ...rates,
    durationMs: z.object(
      counts(
        'addBatch',
        'commitOffsets',
        'getBatch',
        'latestOffset',
        'queryPlanning',
        'triggerExecution',
        'walCommit',
      ),
    ),
    eventTime: z
      .object({ avg: z.string(), max: z.string(), min: z.string(), watermark: z.string() })
      .partial(),
    stateOperators: z.array(
      z.object({
        operatorName: z.string(),
        ...counts(
          'numRowsTotal',
          'numRowsUpdated',
          'allUpdatesTimeMs',
          'numRowsRemoved',
          'allRemovalsTimeMs',
          'commitTimeMs',
        ),
        ...counts(
          'memoryUsedBytes',
          'numRowsDroppedByWatermark',
          'numShufflePartitions',
          'numStateStoreInstances',
        ),
      }),
    ),
    sources: z.array(
      z.object({
        description: z.string(),
        startOffset: offset,
        endOffset: offset,
        latestOffset: offset,
        ...rates,
        metrics: z.object({ lagBytes: z.string().optional() }),
      }),
    ),
    sink: z.object({ description: z.string(), numOutputRows: count }),
  })
  .meta({
    id: 'StreamingQueryProgress',
    description: "Only for a structured query. Its fields are Spark's.",
  });

const intervalMs = count.describe('Zero where batches run as soon as there is input.');

export const batchProgressSchema = z
  .object({
    batchId: count,
    batchTimeMs: timeMs,
    intervalMs,
    inputRecords: count,
    malformedRecords: count,
    schedulingDelayMs: count.describe("From the batch's time to the start of its work."),
    processingTimeMs: count.describe('From the start of its work to the end of its commit.'),
    totalDelayMs: count,
    commitTimeMs: count,
    commitBytes: count,
    sources: z.array(sourceSchema),
    stages: z.array(stageSchema),
    query: queryProgressSchema.optional(),
  })
  .meta({ id: 'MicroBatch' });

const stepSchema = z
  .object({
    id: z.string(),
    kind: z.enum(STEP_KINDS),
    operator: z.string(),
    name: z.string().nullable(),
    detail: z.string().nullable().describe('What it reads, keeps or writes.'),
    parentIds: z.array(z.string()),
  })
  .meta({ id: 'Step' });

export const outlineSchema = z.object({
  startedAtMs: timeMs,
  intervalMs,
  isStructured: z
    .boolean()
    .optional()
    .describe('Set for a structured query, which runs no batch while it has no input.'),
  steps: z.array(stepSchema).describe('Parents come first.'),
});

const threadSchema = z
  .object({
    name: z.string(),
    heapUsedBytes: count,
    heapLimitBytes: count,
    gcCount: count,
    gcTimeMs: z.number().nonnegative(),
  })
  .meta({ id: 'ThreadUsage' });

const receiverSchema = z
  .object({
    streamId: count,
    name: z.string(),
    isActive: z.boolean(),
    lastError: z.object({ timeMs, message: z.string() }).nullable(),
  })
  .meta({ id: 'ReceiverStatus' });

export const pulseSchema = z.object({
  residentBytes: count,
  cpuTimeMs: count,
  threads: z.array(threadSchema),
  receivers: z.array(receiverSchema),
  activeBatch: z
    .object({ batchId: count, batchTimeMs: timeMs, startTimeMs: timeMs, stage: z.string() })
    .nullable(),
});

export const failureSchema = z.object({ message: z.string(), stack: z.string().nullable() });

export const pushAnswerSchema = z.union([
  z.object({ receipt: z.object({ records: z.int().nonnegative(), isRepeat: z.boolean() }) }),
  z.object({ refusal: z.object({ code: z.string(), message: z.string() }) }),
]);
