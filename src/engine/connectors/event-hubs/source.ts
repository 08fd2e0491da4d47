import { MillraceError } from '../../errors.js';
import type { Intake, RowCollector, Source, SourceContext } from '../../sources/source.js';
import { LogIntake, type Span } from '../partitioned-log.js';
import { type Fetched, fetchStart } from './fetcher.js';
import { Hub } from './hub.js';
import { pushEvent, type Row } from './incoming.js';
import type { Settings } from './options.js';
import { Partitions } from './partitions.js';

/** How many spans are being fetched at once, since opening a reader takes several round trips. */
const SPANS_AHEAD = 8;

async function openIntake(hub: Hub, settings: Settings, context: SourceContext): Promise<Intake<Span[]>> {
  const { failOnDataLoss, maxEventsPerTrigger: maxOffsetsPerBatch } = settings;
  const letGo = hub.hold();
  hub.mayBeAway = context.isResuming;
  try {
    const log = new Partitions(hub, settings);
    const intake = await LogIntake.open(log, { failOnDataLoss, maxOffsetsPerBatch }, context);
    return {
      plan: (maxBytes) => intake.plan(maxBytes),
      lagBytes: () => intake.lagBytes(),
      stop: () => intake.stop(),
      close: letGo,
    };
  } catch (error) {
    await letGo();
    throw error;
  } finally {
    hub.mayBeAway = true;
  }
}

/**
 * Begins a fetch, and returns a function that gives its result. A fetch may time out only because the job's own
 * functions kept the thread busy, so one that has failed gets a second try when its result is wanted.
 */
function prefetch(hub: Hub, span: Span, settings: Settings): () => Promise<Fetched> {
  const fetching = fetchStart(hub, span, settings);
  fetching.catch(() => undefined);
  return () =>
    fetching.catch((fault: unknown) =>
      fault instanceof MillraceError ? Promise.reject(fault) : fetchStart(hub, span, settings),
    );
}

async function readSpans(hub: Hub, settings: Settings, spans: Span[], out: RowCollector<Row>): Promise<void> {
  const starts = spans.slice(0, SPANS_AHEAD).map((span) => prefetch(hub, span, settings));
  for (const [at, span] of spans.entries()) {
    const later = spans[at + SPANS_AHEAD];
    if (later) starts.push(prefetch(hub, later, settings));
    out.enter?.(`${span.topic}, partition ${span.partition}`);
    for (let fetched = starts.shift(); fetched; ) {
      const { events, next }: Fetched = await fetched();
      fetched = next < span.end ? prefetch(hub, { ...span, first: next }, settings) : undefined;
      for (const event of events) pushEvent(event, span, settings.binary, out);
    }
  }
}

export function hubSource(settings: Settings): Pick<Source<Row, Span[]>, 'open' | 'read'> {
  const hub = new Hub(settings);
  let hasHolder = false;
  return {
    open(context) {
      hasHolder = true;
      return openIntake(hub, settings, context);
    },
    read(spans, out) {
      // An executor reads with no `open` before it. It keeps its connection, as its thread ends with the stream.
      if (!hasHolder) hub.hold();
      hasHolder = true;
      return readSpans(hub, settings, spans, out);
    },
  };
}
