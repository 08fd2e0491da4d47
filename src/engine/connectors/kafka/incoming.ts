import type { RowCollector } from '../../sources/source.js';
import { notText, payloadOf } from '../connector.js';
import type { Span } from '../partitioned-log.js';
import type { RecordsBatch, KafkaRecord as WireRecord } from './client.js';
import type { Fetched } from './fetcher.js';
import type { KafkaRecord } from './index.js';
import type { SourceSettings } from './options.js';

const HAS_LOG_APPEND_TIME = 1 << 3;
/** What a row takes beside its key and value. */
const ROW_OVERHEAD_BYTES = 16;
/** Compaction leaves gaps, but a dense stretch may follow, so a batch stretches only this far. */
const LARGEST_STRETCH = 16;

export type Row = KafkaRecord<string | Uint8Array>;

export function bytesPerOffsetOf({ batches, next }: Fetched, { first }: Span): number | undefined {
  const records = batches.flatMap((batch) => batch.records);
  if (records.length === 0) return undefined;
  const bytes = records.reduce((sum, { length }) => sum + length + ROW_OVERHEAD_BYTES, 0);
  const offsetCount = next - Math.min(first, Number(batches[0]?.firstOffset));
  return bytes / Math.min(offsetCount, records.length * LARGEST_STRETCH);
}

/** Pushes those records of a batch that lie within the span. */
export function pushRecords(
  batch: RecordsBatch,
  span: Span,
  { binary = false, includeHeaders }: SourceSettings,
  out: RowCollector<Row>,
): void {
  const { topic, partition, first, end } = span;
  const firstOffset = Number(batch.firstOffset);
  const firstTimeMs = Number(batch.firstTimestamp);
  const appendTimeMs = batch.attributes & HAS_LOG_APPEND_TIME ? Number(batch.maxTimestamp) : undefined;
  let undecodable: Buffer | undefined;
  const decode = (bytes: WireRecord['value']): Row['value'] => {
    const payload = bytes && payloadOf(bytes, binary);
    if (payload === undefined) undecodable = bytes as Buffer;
    return payload ?? null;
  };
  for (const record of batch.records) {
    const offset = firstOffset + record.offsetDelta;
    if (offset < first || offset >= end) continue;
    const timestamp = new Date(appendTimeMs ?? firstTimeMs + Number(record.timestampDelta));
    const row: Row = {
      key: decode(record.key),
      value: decode(record.value),
      topic,
      partition,
      offset,
      timestamp,
    };
    if (includeHeaders)
      row.headers = record.headers.map(([key, value]) => ({ key: String(key), value: decode(value) }));
    if (undecodable)
      out.malformed(notText(`${topic}, partition ${partition}, offset ${offset}`, undecodable));
    else out.push(row);
    undecodable = undefined;
  }
}
