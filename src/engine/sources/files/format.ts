import type { BulkForm, RowCollector } from '../source.js';
import type { Content } from './content.js';

/** A kind of file, such as CSV. */
export interface Format<Row> {
  /** Begins the source's signature. Options that may mend a failed job are not part of it. */
  readonly kind: string;
  /** Set where gzip's first bytes could also be data, so that the name must say `.gz` too. */
  readonly needsGzipName?: boolean;
  /** Works out from a file's first bytes how to read it. The same sample gives the same answer. */
  layoutOf(sample: Buffer, maxLineBytes: number): Layout<Row> | Refusal;
}

/** Why no record of a file can be read. */
export interface Refusal {
  /** The cause and the fix. */
  readonly refusal: string;
  readonly line: number;
  readonly text: string;
  /** A longer sample may give another answer. */
  readonly tentative?: boolean;
}

/** How the records of one file are cut and read. */
export interface Layout<Row> {
  /** A longer sample may give another answer. */
  readonly tentative?: boolean;
  /** What the job's log should say when the file is begun. */
  readonly remark?: string;
  /** Set where a database can read the records from `dataStart` on as they are. */
  readonly bulk?: { form: BulkForm; dataStart: number } | undefined;
  /** Where to go on after `offset`, which is in mid-record if the bytes before it were `skipped`. */
  resume(content: Content, offset: number, skipped: boolean): Promise<Resumption | undefined>;
  /** The end of about `wantBytes` of whole records, at least one; `start` if none is ready. */
  cut(content: Content, start: number, wantBytes: number): Promise<number>;
  /** Why the bytes that `cut` leaves at a file's final end are no record. */
  describeRest?(restBytes: number): string;
  /** Throws `ShortRead` if the content ends before the span does. */
  read(content: Content, span: SpanToRead, out: RowCollector<Row>): Promise<void>;
}

export interface Resumption {
  start: number;
  /** The rest of a line follows whose beginning was already taken as a record. */
  splitsLine?: boolean;
}

export interface SpanToRead {
  path: string;
  start: number;
  end: number;
  /** Whether a report may read all that precedes the span to find a line's number. */
  countsLinesFromTop: boolean;
}

/** The bytes that were asked for are no longer there. */
export class ShortRead extends Error {
  constructor(readonly fate = 'was truncated') {
    super(`The file ${fate}.`);
  }
}

export async function readExactly(content: Content, start: number, length: number): Promise<Buffer> {
  const bytes = await content.read(start, length);
  if (bytes.length < length) throw new ShortRead();
  return bytes;
}
