import type { FileSeries } from '../checkpoint/file-series.js';
import type { ReceivedBlock } from '../checkpoint/format.js';
import type { Clock } from '../clock.js';
import type { Listeners } from '../listener.js';
import type { EngineSettings, MalformedPolicy } from '../settings.js';
import { KIB, MIB } from '../units.js';

/**
 * The driver plans ranges and executors read them. Ranges and positions go into checkpoints, so
 * they are plain data, and their shape is part of the checkpoint format.
 */
export interface Source<Row = unknown, Range = unknown> {
  /** The kind and the path or topic. A stored position is only given back to the same signature. */
  readonly signature: string;
  /** Overrides the job's policy for malformed records. */
  readonly onMalformed?: MalformedPolicy;
  /** Called on the driver alone, once per attempt, before any range is planned or read again. */
  open(context: SourceContext): Promise<Intake<Range>>;
  /**
   * Pushes the rows of a range, on any thread, with no `open` before it. Recovery relies on a range
   * giving the same rows every time. What `out` throws must pass through unchanged.
   */
  read(range: Range, out: RowCollector<Row>, context: ReadContext): Promise<void>;
  /** Joins a batch's ranges, for a reader that has no threads to share them out to. */
  merge?(ranges: Range[]): Range[];
}

/** The driver's side of an open source. Calls to `plan`, `release` and `close` never overlap. */
export interface Intake<Range> {
  /**
   * Picks what the next batch reads, about `maxBytes` at most, and moves the position past it.
   * It always makes progress when input is ready, and leaves the position alone when it throws.
   */
  plan(maxBytes: number): Promise<Slice<Range>[]>;
  /** Roughly how much input the last `plan` had to leave for later. */
  lagBytes?(): number;
  /** Bytes that only the driver has, sent along with a range as `ReadContext.attached`. */
  attach?(range: Range): Uint8Array[];
  /** The batch that read these ranges is committed. A crash may skip this call. */
  release?(ranges: Range[]): Promise<void>;
  /** Takes nothing that arrives from now on: `plan` works off the rest, then returns no slices. */
  stop(): Promise<void>;
  close?(): Promise<void>;
}

/** The unit of work within a batch. Slices never depend on the number of threads. */
export interface Slice<Range> {
  range: Range;
  /** Roughly how much input the range holds, once decompressed. */
  bytes: number;
}

/** Where a source has got to. Only entries that were set or deleted are written to the checkpoint. */
export interface Position<Entry = unknown> extends Iterable<[string, Entry]> {
  readonly size: number;
  get(key: string): Entry | undefined;
  set(key: string, entry: Entry): unknown;
  delete(key: string): unknown;
}

export interface SourceContext {
  /** As the last planned batch left it; empty on a first start. */
  readonly position: Position;
  /** Whether the stream has run before. Its service may then only be away, and is waited for. */
  readonly isResuming: boolean;
  readonly settings: EngineSettings;
  readonly clock: Clock;
  /** Writes a line to the job's log. */
  log(message: string): void;
  /** For a source that is handed its data and cannot ask for it again. */
  readonly receiving: ReceivingContext;
}

export interface ReceivingContext {
  /** The source's place among the stream's sources. */
  readonly streamId: number;
  readonly writeAheadLog: FileSeries<ReceivedBlock>;
  /** How much may wait for a batch before the sender is held back. */
  readonly bufferBytes: number;
  readonly listeners: Listeners;
  /** Call it after a write and before the acknowledgement. It throws if another job has taken over. */
  assertOwned(): Promise<void>;
  /** Fails the stream. */
  fail(error: unknown): void;
}

export interface ReadContext {
  readonly settings: EngineSettings;
  readonly attached: readonly Uint8Array[];
}

export interface RowCollector<Row> {
  /** Runs the stage's steps on one row. It needs no `this`. */
  readonly push: (row: Row) => void;
  /** In place of `push`, for a collector that reads the JSON itself and so keeps its long numbers whole. */
  readonly pushParsed?: (value: unknown, json: string) => void;
  /** Applies the policy for malformed records: it throws, or counts the record and returns. */
  readonly malformed: (record: MalformedRecord) => void;
  /** Told where the rows that follow come from, such as a file's path. */
  readonly enter?: (where: string) => void;
  readonly bulk?: BulkCollector;
}

/** Whole records in UTF-8 with no header, or a Parquet file. */
export type BulkForm =
  | { kind: 'json' }
  | { kind: 'text' }
  | { kind: 'parquet' }
  | { kind: 'csv'; delimiter: string; names: readonly string[] }
  /** A line is a record, and each field has `FIELD_START` before it. Nothing is quoted, and a time is in milliseconds. */
  | { kind: 'delimited'; names: readonly string[] };

export const FIELD_START = 0x1f;
export const NULL_FIELD = 0x1e;

/** Takes records as the bytes that they are, in place of rows. */
export interface BulkCollector {
  /** Those that the query uses, if it has left a connector's columns as they are. */
  readonly ownColumns?: readonly string[];
  accepts(form: BulkForm): boolean;
  /** For a file that is all records, and all in the range. Returns whether it will read the file itself. */
  takeFile(form: BulkForm, path: string, isUnchanged: () => boolean): boolean;
  /** Returns a function to call with the bytes, in order. */
  takeBytes(form: BulkForm, where: string): (bytes: Uint8Array) => void;
}

export interface MalformedRecord {
  /** Such as `/data/in/a.csv, line 12`. */
  where: string;
  /** The cause and, where one is known, the fix. */
  reason: string;
  /** The record as far as it can be shown. */
  text: string;
}

/** How large to cut the slices of a batch: enough of them to share out, each worth combining. */
export function sliceBytesFor(batchBytes: number): number {
  return Math.min(8 * MIB, Math.max(64 * KIB, Math.ceil(batchBytes / 8)));
}
