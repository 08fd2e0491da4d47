import type { ReceivedEventData } from '@azure/event-hubs';
import { logToStderr } from '../../log.js';
import { MIB } from '../../units.js';
import { outage } from '../faults.js';
import { agedOut, countOf, describeSpan, reportDataLoss, type Span } from '../partitioned-log.js';
import { describeFailure } from './faults.js';
import type { Hub } from './hub.js';
import { boundsOf, sizeOf } from './incoming.js';
import type { Settings } from './options.js';

/** The events are known to be there, so this wait matters only when something is wrong. */
export const SILENCE_MS = 10_000;
const LARGEST_FETCH_BYTES = 4 * MIB;

export interface Fetched {
  /** In order, and all within the span. */
  events: ReceivedEventData[];
  /** Where to go on. */
  next: number;
}

/** The start of a span, in order and with no repeats. If events are missing, the last may lie beyond the span. */
export async function receive(hub: Hub, span: Span): Promise<ReceivedEventData[]> {
  const events: ReceivedEventData[] = [];
  let next = span.first;
  let bytes = 0;
  await hub.listen({
    partition: span.partition,
    from: { sequenceNumber: span.first, isInclusive: true },
    expectedCount: countOf(span),
    silenceMs: SILENCE_MS,
    take(event) {
      // The service has been seen to begin earlier than it was asked to.
      if (event.sequenceNumber < next) return true;
      events.push(event);
      next = event.sequenceNumber + 1;
      bytes += sizeOf(event);
      return next < span.end && bytes < LARGEST_FETCH_BYTES;
    },
  });
  return events;
}

/** Fetches the start of a span. It passes over no sequence number without reporting the loss. */
export async function fetchStart(hub: Hub, span: Span, settings: Settings): Promise<Fetched> {
  const received = await receive(hub, span);
  const last = received.at(-1);
  if (!last) return { events: [], next: await skipMissing(hub, span, settings) };
  const events = received.filter(({ sequenceNumber }) => sequenceNumber < span.end);
  const next = Math.min(span.end, last.sequenceNumber + 1);
  const missingCount = next - span.first - events.length;
  if (missingCount > 0) {
    const resumesAt = events[0]?.sequenceNumber ?? next;
    const loss =
      resumesAt - span.first === missingCount
        ? agedOut({ ...span, end: resumesAt })
        : `The event hub no longer has ${missingCount} of the records ${describeSpan({ ...span, end: next })}`;
    reportDataLoss(loss, settings.failOnDataLoss, logToStderr);
  }
  return { events, next };
}

/** Silence alone proves no loss, so only the partition's bounds can let the job go on. */
async function skipMissing(hub: Hub, span: Span, { access, failOnDataLoss }: Settings): Promise<number> {
  const { first, end } = boundsOf(await hub.describePartition(span.partition));
  if (first > span.first) {
    const next = Math.min(span.end, first);
    reportDataLoss(agedOut({ ...span, end: next }), failOnDataLoss, logToStderr);
    return next;
  }
  if (end > span.first)
    throw outage(describeFailure(access, `send the records ${describeSpan(span)}`), 'none came');
  const loss = `The records ${describeSpan(span)} are gone: the partition now ends before ${end}`;
  reportDataLoss(loss, failOnDataLoss, logToStderr);
  return span.end;
}
