import type { BatchIdentity, Sink } from '../../sinks/sink.js';
import type { ColumnType, Connection } from '../database/database.js';
import type { OutputMode } from '../plan/relation.js';

/** The rows that a query gives for one batch. */
export interface ResultTable {
  connection: Connection;
  /** Any connection of the session can read it, until the batch is over. */
  name: string;
  columns: ColumnType[];
}

export interface ResultBatch extends ResultTable {
  rowCount: number;
  identity: BatchIdentity;
  timeMs: number;
  /** Whether an earlier attempt may have written some of it. */
  isReplay: boolean;
}

/** Writes a query's batches. After a failure `write` may be repeated, with the same identity and the same rows. */
export interface TableSink extends Pick<Sink, 'start'> {
  /** The kind and the target. */
  readonly signature: string;
  /** Throws if it cannot take these rows. It is called before the checkpoint is touched. */
  check?(columns: ColumnType[], mode: OutputMode): void;
  /** Gets the result as the checkpoint has it, which is empty unless the mode is complete. */
  open?(result: ResultTable): Promise<void>;
  write(batch: ResultBatch): Promise<void>;
  close?(): Promise<void>;
}
