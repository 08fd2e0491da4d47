import { setImmediate } from 'node:timers/promises';
import { messageOf } from '../../errors.js';
import type { Intake, RowCollector, Source, SourceContext } from '../../sources/source.js';
import { LogIntake, type PartitionedLog, type Span } from '../partitioned-log.js';
import { Cluster } from './cluster.js';
import { DelimitedWriter } from './delimited.js';
import { type Fetched, Fetcher } from './fetcher.js';
import { bytesPerOffsetOf, pushRecords, type Row } from './incoming.js';
import { Offsets } from './offsets.js';
import type { SourceSettings } from './options.js';

/** How many spans are being fetched at once, so that many small partitions do not cost a round trip each. */
const SPANS_AHEAD = 4;

/** Tells a consumer group how far the job is. It never holds a batch up, nor fails one. */
class GroupReporter {
  private readonly unsent = new Map<string, Span>();
  private sending: Promise<void> | undefined;
  private hasFailed = false;

  constructor(
    private readonly commit: (spans: Span[]) => Promise<void>,
    private readonly log: (message: string) => void,
  ) {}

  report(spans: Span[]): void {
    for (const span of spans) this.unsent.set(`${span.topic}/${span.partition}`, span);
    this.sending ??= this.send().finally(() => {
      this.sending = undefined;
    });
  }

  async flush(): Promise<void> {
    await this.sending;
  }

  private async send(): Promise<void> {
    try {
      while (this.unsent.size > 0) {
        const sent = [...this.unsent];
        await this.commit(sent.map(([, span]) => span));
        for (const [key, span] of sent) if (this.unsent.get(key) === span) this.unsent.delete(key);
      }
      this.hasFailed = false;
    } catch (error) {
      if (!this.hasFailed)
        this.log(
          `${messageOf(error)} (only lag monitors are affected; the group must have no other members)`,
        );
      this.hasFailed = true;
    }
  }
}

/** What one thread needs to plan and to read. */
class TopicReader {
  private readonly cluster: Cluster;
  private readonly offsets: Offsets;
  private readonly fetcher: Fetcher;

  constructor(
    private readonly settings: SourceSettings,
    mayBeAway: boolean,
  ) {
    this.cluster = new Cluster(settings, mayBeAway);
    this.offsets = new Offsets(this.cluster, settings);
    this.fetcher = new Fetcher(this.cluster, this.offsets, settings);
  }

  async open(context: SourceContext): Promise<Intake<Span[]>> {
    const { cluster, offsets, fetcher } = this;
    const { failOnDataLoss = true, maxOffsetsPerTrigger = Number.POSITIVE_INFINITY, groupId } = this.settings;
    const log: PartitionedLog = {
      extents: () => offsets.extents(),
      startsOf: (extents) => offsets.startsOf(extents),
      async bytesPerOffset(span) {
        const fetched = await fetcher.sample(span);
        return fetched && bytesPerOffsetOf(fetched, span);
      },
    };
    const limits = { failOnDataLoss, maxOffsetsPerBatch: maxOffsetsPerTrigger };
    const intake = await LogIntake.open(log, limits, context).catch(async (error: unknown) => {
      await cluster.close();
      throw error;
    });
    cluster.mayBeAway = true;
    const group = groupId
      ? new GroupReporter((spans) => offsets.commit(groupId, spans), context.log)
      : undefined;
    return {
      plan: (maxBytes) => intake.plan(maxBytes),
      lagBytes: () => intake.lagBytes(),
      stop: () => intake.stop(),
      release: async (ranges) => group?.report(ranges.flat()),
      close: async () => group?.flush(),
    };
  }

  close(): Promise<void> {
    return this.cluster.close();
  }

  async read(spans: Span[], out: RowCollector<Row>): Promise<void> {
    const { binary, includeHeaders } = this.settings;
    const wanted = binary || includeHeaders ? undefined : out.bulk?.ownColumns;
    const delimited = out.bulk && wanted && new DelimitedWriter(out.bulk, wanted);
    const starts = spans.slice(0, SPANS_AHEAD).map((span) => this.prefetch(span));
    for (const [at, span] of spans.entries()) {
      const later = spans[at + SPANS_AHEAD];
      if (later) starts.push(this.prefetch(later));
      out.enter?.(`${span.topic}, partition ${span.partition}`);
      for (let fetching = starts.shift(), rest = span; fetching; ) {
        const { batches, next }: Fetched = await fetching;
        const part = rest;
        rest = { ...span, first: next };
        fetching = next < span.end ? this.prefetch(rest) : undefined;
        // The request goes out first, so that the broker works while the steps do.
        await setImmediate();
        if (delimited?.take(batches, part)) continue;
        for (const batch of batches) pushRecords(batch, part, this.settings, out);
      }
    }
  }

  /** After one has failed, the others are never awaited. */
  private prefetch(span: Span): Promise<Fetched> {
    const fetching = this.fetcher.fetch(span);
    fetching.catch(() => undefined);
    return fetching;
  }
}

export function topicSource(settings: SourceSettings): Pick<Source<Row, Span[]>, 'open' | 'read'> {
  const readers = new Set<TopicReader>();
  let openCount = 0;
  return {
    // Several queries may share a source. Its connections close with the last of them.
    async open(context) {
      const reader = new TopicReader(settings, context.isResuming);
      const intake = await reader.open(context);
      readers.add(reader);
      openCount++;
      async function close(): Promise<void> {
        await intake.close?.();
        if (--openCount > 0) return;
        const closing = [...readers].map((each) => each.close());
        readers.clear();
        await Promise.all(closing);
      }
      return { ...intake, close };
    },
    read(spans, out) {
      // An executor reads with no `open` before it, by when the driver has reached the cluster.
      const [reader = new TopicReader(settings, true)] = readers;
      readers.add(reader);
      return reader.read(spans, out);
    },
  };
}
