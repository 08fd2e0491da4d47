import type { BatchIdentity } from '../../sinks/sink.js';

// What a kind of database has to provide. The order of the steps, and so the guarantee, is in sink.ts.

/** It lies in the schema of the target, and has one row for each output of each checkpoint. */
export const BATCH_TABLE = 'millrace_batches';

/** Thrown by `encode`. Its message says what is wrong with the value. */
export class UnfitValue extends Error {}

/** A column of a table, or a parameter of a procedure, as the catalog has it. */
export interface Column {
  /** Empty for a parameter with no name. */
  readonly name: string;
  /** As the database writes it. */
  readonly type: string;
  /** Gives what stands for a value, never null, in the JSON that carries rows to the database. */
  encode(value: unknown): unknown;
}

export interface Target<Field extends Column = Column> {
  /** Quoted, as is `name`, which includes it. */
  readonly schema: string;
  readonly name: string;
  readonly columns: readonly Field[];
}

/** Where the values of a batch's rows go. */
export interface Layout<Found extends Target = Target> {
  readonly target: Found;
  readonly columns: Found['columns'];
  /** Places in `columns`. */
  readonly key: readonly number[];
}

/** One connection. It is closed after any failure, which rolls its transaction back. */
export interface Session<Found extends Target = Target> {
  findTarget(): Promise<Found | undefined>;
  /** Creates the batch table if need be, and throws if it can tell that writing would fail. It may get no columns. */
  prepare(layout: Layout<Found>): Promise<void>;
  begin(): Promise<void>;
  /** Records the batch, unless it or a later one is recorded. It waits for a transaction that is doing the same. */
  claim(target: Found, identity: BatchIdentity): Promise<boolean>;
  clear(target: Found): Promise<void>;
  /** Of rows with one key, the last one counts. */
  write(layout: Layout<Found>, rows: unknown[][]): Promise<void>;
  commit(): Promise<void>;
  /** Converts encoded values as `write` would, and stores nothing. */
  convert(column: Found['columns'][number], values: unknown[]): Promise<void>;
  /** Never fails, and does not wait for a server that hangs. */
  close(): Promise<void>;
}

export interface Verdict {
  /**
   * `away` is an outage, or else a wrong address. `busy` is the server's own word that it will pass. `value` may be due
   * to one value that its column cannot take.
   */
  kind: 'away' | 'busy' | 'value' | 'refused';
  reason: string;
  fix: string;
}

export interface Database {
  /** The product and the address, for messages. */
  readonly label: string;
  readonly secrets: readonly (string | undefined)[];
  /** What to do about a target that is not found. */
  readonly toFindTarget: string;
  connect(): Promise<Session>;
  /** Sorts an error of the client. */
  judge(error: unknown): Verdict;
}
