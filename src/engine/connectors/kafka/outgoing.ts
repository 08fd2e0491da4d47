import { types } from 'node:util';
import { MillraceError, preview } from '../../errors.js';
import { toLine } from '../../sinks/record-text.js';
import { isTopicName } from './options.js';

/** `offset` is there so that what the source gives can be passed on. It is not written. */
const FIELDS = ['key', 'value', 'topic', 'partition', 'timestamp', 'headers', 'offset'];

export interface Outgoing {
  topic: string;
  partition: number | undefined;
  key: Buffer | null;
  value: Buffer | null;
  timestamp: bigint | undefined;
  headers: Map<Buffer, Buffer | null>;
}

export function unfit(fault: string): MillraceError {
  return new MillraceError('INVALID_RECORD', `A record cannot be written to Kafka: ${fault}.`);
}

/** Refuses a field that would be dropped. */
export function checkFields(names: string[], topic: string | undefined): void {
  const stray = names.find((name) => !FIELDS.includes(name));
  if (stray !== undefined || !names.includes('value')) {
    const fault = stray === undefined ? 'it has no field value' : `it has the field ${JSON.stringify(stray)}`;
    throw unfit(
      `${fault}. Put the data into value, beside which only key, topic, partition, timestamp and headers may stand`,
    );
  }
  if (!topic && !names.includes('topic'))
    throw unfit('it has no field topic. Add one, or set the option topic');
}

function bytesOf(value: unknown): Buffer | null {
  if (value === null || value === undefined) return null;
  return types.isUint8Array(value) ? Buffer.from(value) : Buffer.from(toLine(value));
}

function fieldsOf(record: unknown): Record<string, unknown> {
  if (typeof record !== 'object' || record === null || types.isUint8Array(record)) return { value: record };
  if (!Array.isArray(record)) return record as Record<string, unknown>;
  if (record.length === 2) return { key: record[0], value: record[1] };
  throw unfit(`${preview(record)} is not a pair. Map it to { value: record }`);
}

function headersOf(headers: unknown): Outgoing['headers'] {
  if (Array.isArray(headers) && headers.every((header) => typeof header?.key === 'string'))
    return new Map(headers.map(({ key, value }) => [Buffer.from(key), bytesOf(value)]));
  throw unfit(`its headers are ${preview(headers)}. Give an array of { key, value }`);
}

/** A record is a value, a `[key, value]` pair, or an object with Kafka's fields. As in Spark, the option `topic` wins. */
export function outgoingOf(record: unknown, fixedTopic: string | undefined): Outgoing {
  const fields = fieldsOf(record);
  checkFields(Object.keys(fields), fixedTopic);
  const topic = fixedTopic ?? fields.topic;
  const partition = fields.partition ?? undefined;
  const timeMs =
    fields.timestamp === null || fields.timestamp === undefined ? undefined : Number(fields.timestamp);
  if (!isTopicName(topic)) throw unfit(`${preview(topic)} is not the name of a topic`);
  if (timeMs !== undefined && !(Number.isSafeInteger(timeMs) && timeMs >= 0))
    throw unfit(`its timestamp is ${preview(fields.timestamp)}. Give a Date, or milliseconds since 1970`);
  return {
    topic,
    partition: partition === undefined ? undefined : Number(partition),
    key: bytesOf(fields.key),
    value: bytesOf(fields.value),
    timestamp: timeMs === undefined ? undefined : BigInt(timeMs),
    headers: headersOf(fields.headers ?? []),
  };
}
