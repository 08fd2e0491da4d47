import { isUtf8 } from 'node:buffer';
import { type BulkCollector, FIELD_START, NULL_FIELD } from '../../sources/source.js';
import type { Span } from '../partitioned-log.js';
import type { WireBatch } from './fetch-reply.js';
import { ABSENT, RecordCursor } from './record-cursor.js';

const LF = 0x0a;
const CR = 0x0d;
/** The most that a record's other fields and marks take: a topic's name has up to 249 characters. */
const OTHER_FIELDS_BYTES = 320;
const OTHER_FIELDS = ['topic', 'partition', 'offset', 'timestamp'];

/** Hands records to a query as lines of fields, without making a string or an object of any. */
export class DelimitedWriter {
  /** The key and the value are always among them, since either is malformed if it is not text. */
  private readonly names: string[];
  private bytes = Buffer.alloc(0);
  private write: ((bytes: Uint8Array) => void) | undefined;
  private hasRefused = false;

  constructor(
    private readonly bulk: BulkCollector,
    wanted: readonly string[],
  ) {
    this.names = ['key', 'value', ...OTHER_FIELDS.filter((name) => wanted.includes(name))];
  }

  /** Returns whether it took the records within the span. After some that lines cannot hold it takes no more, which keeps the order. */
  take(batches: WireBatch[], span: Span): boolean {
    const lines = this.hasRefused ? undefined : this.linesOf(batches, span);
    this.hasRefused = !lines;
    if (lines?.length) {
      this.write ??= this.bulk.takeBytes({ kind: 'delimited', names: this.names }, span.topic);
      this.write(lines);
    }
    return !this.hasRefused;
  }

  private linesOf(batches: WireBatch[], { topic, partition, first, end }: Span): Buffer | undefined {
    const roomBytes = batches.reduce(
      (sum, { records, recordCount }) => sum + records.length + recordCount * OTHER_FIELDS_BYTES,
      0,
    );
    if (this.bytes.length < roomBytes) this.bytes = Buffer.allocUnsafeSlow(2 * roomBytes);
    const { bytes } = this;
    const others = this.names.slice(2);
    // Pairs of a place and its byte. They are set last, so that one search shows whether the data holds such a byte.
    const marks: number[] = [];
    let at = 0;
    const mark = (byte: number): void => {
      marks.push(at, byte);
      bytes[at++] = 0;
    };
    const copy = (source: Buffer, start: number, length: number): void => {
      mark(FIELD_START);
      if (length === ABSENT) mark(NULL_FIELD);
      else at += source.copy(bytes, at, start, start + length);
    };
    for (const batch of batches) {
      for (const record = new RecordCursor(batch); record.advance(); ) {
        const { offset, timeMs } = record;
        if (offset < first || offset >= end) continue;
        copy(record.bytes, record.keyStart, record.keyLength);
        copy(record.bytes, record.valueStart, record.valueLength);
        for (const name of others) {
          mark(FIELD_START);
          const value =
            name === 'topic' ? topic : name === 'partition' ? partition : name === 'offset' ? offset : timeMs;
          at += bytes.write(String(value), at);
        }
        mark(LF);
      }
    }
    const lines = bytes.subarray(0, at);
    if ([FIELD_START, NULL_FIELD, LF, CR].some((byte) => lines.includes(byte)) || !isUtf8(lines))
      return undefined;
    for (let next = 0; next < marks.length; next += 2)
      bytes[marks[next] as number] = marks[next + 1] as number;
    return lines;
  }
}
