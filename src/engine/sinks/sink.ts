import type { Frame } from '../data/frame.js';
import type { EngineSettings } from '../settings.js';
import type { RetryContext } from '../tasks/retry.js';

/** The same when a batch is run again, and never otherwise. */
export interface BatchIdentity {
  readonly checkpointId: string;
  readonly outputId: number;
  readonly batchId: number;
}

export interface PartitionIdentity extends BatchIdentity {
  readonly partitionId: number;
}

export interface SinkContext extends RetryContext {
  readonly output: Omit<BatchIdentity, 'batchId'>;
  /** Whether the stream has run before. Its target may then only be away, and is waited for. */
  readonly isResuming: boolean;
}

/** Writes a batch. After a failure any call may be repeated, with the same identity and the same rows. */
export interface Sink<Receipt = unknown> {
  /** The kind and the target. */
  readonly signature: string;
  /** Runs on the driver before any input is taken, so that a target that cannot be written shows at once. */
  start?(context: SinkContext): Promise<void>;
  /** For a target that is named by a batch's time: where a finished batch of that time lies, if one does. */
  findBatch?(timeMs: number): Promise<string | undefined>;
  /** Runs where the partition is. Without it, `commit` gets the batch's records instead. */
  open?(partition: PartitionIdentity, timeMs: number, settings: EngineSettings): PartitionWriter<Receipt>;
  /** Runs on the driver once every partition is written, also for an empty batch. */
  commit(batch: WrittenBatch<Receipt>): Promise<void>;
  /** Runs on the driver when the stream ends. */
  close?(): Promise<void>;
}

export interface PartitionWriter<Receipt> {
  readonly push: (record: unknown) => void;
  /** Whether it holds all the records until `finish`, which keeps batches small. */
  readonly isBuffering: boolean;
  /** The receipt is plain data, and goes to `commit`. */
  finish(): Promise<Receipt>;
}

export interface WrittenBatch<Receipt> {
  readonly identity: BatchIdentity;
  readonly timeMs: number;
  /** In the order of the partitions. */
  readonly receipts: Receipt[];
  readonly frames: Frame[];
}
