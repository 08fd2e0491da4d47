import type { RowCollector } from '../../sources/source.js';
import { notText, payloadOf } from '../connector.js';
import type { Span } from '../partitioned-log.js';
import type { WireBatch } from './fetch-reply.js';
import type { Fetched } from './fetcher.js';
import type { KafkaRecord } from './index.js';
import type { SourceSettings } from './options.js';
import { ABSENT, RecordCursor } from './record-cursor.js';

/** What a row takes beside its key and value. */
const ROW_OVERHEAD_BYTES = 16;
/** Compaction leaves gaps, but a dense stretch may follow, so a batch stretches only this far. */
const LARGEST_STRETCH = 16;

export type Row = KafkaRecord<string | Uint8Array>;

export function bytesPerOffsetOf({ batches, next }: Fetched, { first }: Span): number | undefined {
  const recordCount = batches.reduce((sum, batch) => sum + batch.recordCount, 0);
  if (recordCount === 0) return undefined;
  const bytes = batches.reduce((sum, { records }) => sum + records.length, recordCount * ROW_OVERHEAD_BYTES);
  const offsetCount = next - Math.min(first, batches[0]?.firstOffset ?? first);
  return bytes / Math.min(offsetCount, recordCount * LARGEST_STRETCH);
}

/** Pushes those records of a batch that lie within the span. */
export function pushRecords(
  batch: WireBatch,
  span: Span,
  { binary = false, includeHeaders }: SourceSettings,
  out: RowCollector<Row>,
): void {
  const { topic, partition, first, end } = span;
  const record = new RecordCursor(batch);
  const { bytes } = record;
  let undecodable: Buffer | undefined;
  const decode = (start: number, length: number): Row['value'] => {
    if (length === ABSENT) return null;
    const text = binary ? undefined : bytes.toString(undefined, start, start + length);
    if (text !== undefined && !text.includes('\ufffd')) return text;
    const payload = payloadOf(bytes.subarray(start, start + length), binary);
    if (payload === undefined) undecodable = bytes.subarray(start, start + length);
    return payload ?? null;
  };
  while (record.advance()) {
    const { offset } = record;
    if (offset < first || offset >= end) continue;
    const row: Row = {
      key: decode(record.keyStart, record.keyLength),
      value: decode(record.valueStart, record.valueLength),
      topic,
      partition,
      offset,
      timestamp: new Date(record.timeMs),
    };
    if (includeHeaders) row.headers = record.headers(decode);
    if (undecodable)
      out.malformed(notText(`${topic}, partition ${partition}, offset ${offset}`, undecodable));
    else out.push(row);
    undecodable = undefined;
  }
}
