import type { StreamingQueryProgress } from './structured/query-progress.js';

/** What one committed batch did. Times are epoch milliseconds. */
export interface BatchProgress {
  batchId: number;
  batchTimeMs: number;
  /** Zero where batches run as soon as there is input. */
  intervalMs: number;
  inputRecords: number;
  /** Records that were malformed, or made a function throw, and were set aside. */
  malformedRecords: number;
  /** From the batch's time to the start of its work. */
  schedulingDelayMs: number;
  /** From the start of its work to the end of its commit. */
  processingTimeMs: number;
  totalDelayMs: number;
  /** The part of `processingTimeMs` spent writing the checkpoint. */
  commitTimeMs: number;
  /** How much state and how many positions the commit wrote. */
  commitBytes: number;
  sources: SourceProgress[];
  /** In the order in which they ran. */
  stages: StageProgress[];
  /** Only for a structured query. */
  query?: StreamingQueryProgress;
}

export interface SourceProgress {
  id: string;
  description: string;
  inputRecords: number;
  inputBytes: number;
  /** The input that was ready and did not fit into the batch, if the source can tell. */
  lagBytes: number | null;
}

export interface StageProgress {
  /** Of the step or output that the stage ends in. */
  id: string;
  stepIds: string[];
  description: string;
  startTimeMs: number;
  durationMs: number;
}

/** A batch that is not committed yet. */
export interface ActiveBatch {
  batchId: number;
  batchTimeMs: number;
  startTimeMs: number;
  /** The description of the stage that began last. */
  stage: string;
}
