import { types } from 'node:util';
import type { PartitionProperties, ReceivedEventData } from '@azure/event-hubs';
import { preview } from '../../errors.js';
import { toJson } from '../../sinks/record-text.js';
import type { RowCollector } from '../../sources/source.js';
import { notText, payloadOf } from '../connector.js';
import type { Span } from '../partitioned-log.js';
import type { EventHubsRecord } from './index.js';

/** What a row takes beside its body and the sender's properties. */
const ROW_OVERHEAD_BYTES = 128;
const DEVICE_ID = 'iothub-connection-device-id';
/** The annotations that have a field of their own. */
const IN_FIELDS = /^x-opt-(sequence-number|offset|enqueued-time|partition-key)$/;

export type Row = EventHubsRecord<string | Uint8Array>;

/** A partition that never had an event gives -1 for both numbers. One whose events have all expired keeps its last. */
export function boundsOf(partition: PartitionProperties): Pick<Span, 'first' | 'end'> {
  const end = partition.lastEnqueuedSequenceNumber + 1;
  const first = partition.isEmpty ? end : Math.max(0, partition.beginningSequenceNumber);
  return { first: Math.min(first, end), end };
}

/** Gives nothing for a body that is made of AMQP's lists, maps or numbers. */
function bytesOf(event: ReceivedEventData): Uint8Array | undefined {
  const { body } = event;
  if (types.isUint8Array(body)) return body;
  if (typeof body === 'string' || body === null || body === undefined) return Buffer.from(body ?? '');
  const isInSections = event.getRawAmqpMessage().bodyType === 'data' && Array.isArray(body);
  return isInSections && body.every(types.isUint8Array) ? Buffer.concat(body) : undefined;
}

function textOf(value: unknown): string | null {
  if (value === null || types.isDate(value)) return value?.toJSON() ?? null;
  if (types.isUint8Array(value)) return Buffer.from(value).toString('base64');
  return typeof value === 'object' ? toJson(value) : String(value);
}

function textsOf(entries: [string, unknown][]): Row['properties'] {
  return Object.fromEntries(
    entries.filter(([, value]) => value !== undefined).map(([name, value]) => [name, textOf(value)]),
  );
}

export function sizeOf(event: ReceivedEventData): number {
  return Object.entries(event.getRawAmqpMessage().applicationProperties ?? {}).reduce(
    (sum, [name, value]) => sum + name.length + (textOf(value)?.length ?? 0),
    ROW_OVERHEAD_BYTES + (bytesOf(event)?.length ?? 0),
  );
}

export function pushEvent(
  event: ReceivedEventData,
  { topic, partition }: Span,
  isBinary: boolean,
  out: RowCollector<Row>,
): void {
  const { sequenceNumber } = event;
  const bytes = bytesOf(event);
  const body = bytes && payloadOf(bytes, isBinary);
  if (body === undefined) {
    const where = `${topic}, partition ${partition}, sequence number ${sequenceNumber}`;
    const reason = 'its body is an AMQP value or sequence that is neither bytes nor text. Send it as data.';
    out.malformed(bytes ? notText(where, bytes) : { where, reason, text: preview(event.body) });
    return;
  }
  // The SDK's own copies of the properties turn bytes into objects, and times into numbers.
  const { applicationProperties, messageAnnotations, properties } = event.getRawAmqpMessage();
  const annotations = Object.entries(messageAnnotations ?? {}).filter(([name]) => !IN_FIELDS.test(name));
  const systemProperties = textsOf([...annotations, ...Object.entries(properties ?? {})]);
  out.push({
    body,
    partition,
    sequenceNumber,
    offset: String(event.offset),
    enqueuedTime: event.enqueuedTimeUtc,
    partitionKey: event.partitionKey ?? null,
    deviceId: systemProperties[DEVICE_ID] ?? null,
    properties: textsOf(Object.entries(applicationProperties ?? {})),
    systemProperties,
  });
}
