/** What one batch of a structured query did, under Spark's names. Times are ISO 8601. */
export interface StreamingQueryProgress {
  /** Of the checkpoint, and so the same after a restart. */
  id: string;
  runId: string;
  name: string | null;
  /** When the trigger began. */
  timestamp: string;
  batchId: number;
  batchDuration: number;
  numInputRows: number;
  inputRowsPerSecond: number;
  processedRowsPerSecond: number;
  durationMs: Record<
    | 'addBatch'
    | 'commitOffsets'
    | 'getBatch'
    | 'latestOffset'
    | 'queryPlanning'
    | 'triggerExecution'
    | 'walCommit',
    number
  >;
  /** `watermark` is the one that the batch used. The others are there when it had rows. */
  eventTime: { avg?: string; max?: string; min?: string; watermark?: string };
  stateOperators: StateOperatorProgress[];
  sources: QuerySourceProgress[];
  sink: { description: string; numOutputRows: number };
}

export interface StateOperatorProgress {
  operatorName: string;
  numRowsTotal: number;
  numRowsUpdated: number;
  allUpdatesTimeMs: number;
  numRowsRemoved: number;
  allRemovalsTimeMs: number;
  commitTimeMs: number;
  /** Its share, by rows, of the memory of the session's tables. */
  memoryUsedBytes: number;
  /** Rows of its input. One that is late for several windows counts for each. */
  numRowsDroppedByWatermark: number;
  numShufflePartitions: number;
  numStateStoreInstances: number;
}

/** The newest batch that took input from the source. Null before the first of an attempt. */
export type SourceOffset = { logOffset: number } | null;

export interface QuerySourceProgress {
  description: string;
  startOffset: SourceOffset;
  endOffset: SourceOffset;
  latestOffset: SourceOffset;
  numInputRows: number;
  inputRowsPerSecond: number;
  processedRowsPerSecond: number;
  metrics: { lagBytes?: string };
}

export interface StreamingQueryStatus {
  message: string;
  isDataAvailable: boolean;
  isTriggerActive: boolean;
}
