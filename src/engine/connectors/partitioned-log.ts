import { MillraceError } from '../errors.js';
import { type Intake, type Slice, type SourceContext, sliceBytesFor } from '../sources/source.js';

/** The offsets of one partition from `first` up to, and not including, `end`. Checkpoints hold these. */
export interface Span {
  topic: string;
  partition: number;
  first: number;
  end: number;
}

/** What a partition holds now. */
export interface Extent extends Span {
  /** Differs once the topic has been deleted and made again. Null where the service does not tell. */
  topicId: string | null;
}

/** A service that keeps numbered records, and gives the same ones whenever it is asked. */
export interface PartitionedLog {
  extents(): Promise<Extent[]>;
  /** Where to begin in each of these, on the stream's first start. */
  startsOf(extents: Extent[]): Promise<number[]>;
  /** Reads a little from the start of a span. Resolves to nothing if it finds no record. */
  bytesPerOffset(span: Span): Promise<number | undefined>;
}

export interface LogLimits {
  failOnDataLoss: boolean;
  maxOffsetsPerBatch: number;
}

interface Place {
  next: number;
  topicId: string | null;
  /** The job has gone on without it. The place stays, in case it was only out of sight. */
  isGone?: true;
}

// As in Spark, in place of an offset.
export const EARLIEST = -2;
export const LATEST = -1;

const STARTED = 'started';
const ASSUMED_OFFSET_BYTES = 1024;
const WEIGHT_LIFE_MS = 30_000;
/** A leader that has just been elected may briefly report an old end. */
const SECOND_LOOK_MS = 1000;

/** Gives nothing if no offset is chosen, or one beyond the end. */
export function startIn({ first, end }: Span, chosen: number | undefined): number | undefined {
  if (chosen === undefined || chosen > end) return undefined;
  return chosen === EARLIEST ? first : chosen === LATEST ? end : chosen;
}

export function describeSpan({ topic, partition, first, end }: Span): string {
  return `${first} to ${end - 1} of ${topic}, partition ${partition}`;
}

export function agedOut(span: Span): string {
  return `The records ${describeSpan(span)} were deleted before the job had processed them`;
}

/** Throws, or logs that the job goes on. */
export function reportDataLoss(what: string, failOnDataLoss: boolean, log: (message: string) => void): void {
  const fix = 'To go on with what is left, set the option failOnDataLoss to false';
  if (failOnDataLoss) throw new MillraceError('DATA_LOST', `${what}. ${fix}.`);
  log(`${what}. The job goes on, as failOnDataLoss is off.`);
}

function keyOf({ topic, partition }: Span): string {
  return `${topic}/${partition}`;
}

export function countOf({ first, end }: Span): number {
  return end - first;
}

function sumOf(spans: Span[], measure: (span: Span) => number): number {
  return spans.reduce((sum, span) => sum + measure(span), 0);
}

/** Plans batches over a log's partitions. A range is a list of spans, to be read in order. */
export class LogIntake implements Intake<Span[]> {
  private readonly weights = new Map<string, { bytes: number; takenAtMs: number }>();
  private extentsAtStop: Extent[] | undefined;
  private leftBytes = 0;

  private constructor(
    private readonly log: PartitionedLog,
    private readonly limits: LogLimits,
    private readonly context: SourceContext,
  ) {}

  /** A partition that appears after the first start is read from its beginning. */
  static async open(log: PartitionedLog, limits: LogLimits, context: SourceContext): Promise<LogIntake> {
    const { position } = context;
    const extents = await log.extents();
    if (!position.get(STARTED)) {
      const starts = await log.startsOf(extents);
      for (const [at, extent] of extents.entries())
        position.set(keyOf(extent), { next: starts[at] as number, topicId: extent.topicId } satisfies Place);
      position.set(STARTED, true);
    }
    return new LogIntake(log, limits, context);
  }

  /** Each partition gets a share in proportion to its backlog, so that none runs ahead in event time. */
  async plan(maxBytes: number): Promise<Slice<Span[]>[]> {
    const extents = this.extentsAtStop ?? (await this.look());
    const vanished = this.vanishedFrom(extents);
    for (const [key] of vanished)
      this.lose(`The partition ${key} is gone, with any records that the job had not processed`);
    const backlog = extents.map((extent) => this.backlogOf(extent));
    const filled = backlog.filter((span) => countOf(span) > 0);
    await this.weigh(filled, maxBytes);
    const backlogBytes = this.bytesOf(filled);
    const share = Math.min(
      1,
      maxBytes / backlogBytes,
      this.limits.maxOffsetsPerBatch / sumOf(filled, countOf),
    );
    const taken = backlog.map((span) => {
      const count = Math.min(countOf(span), Math.max(1, Math.floor(countOf(span) * share)));
      return { ...span, end: span.first + count };
    });
    for (const span of taken) {
      const place = this.placeOf(span);
      if (place?.next !== span.end || place.topicId !== span.topicId || place.isGone)
        this.context.position.set(keyOf(span), { next: span.end, topicId: span.topicId } satisfies Place);
    }
    for (const [key, place] of vanished)
      this.context.position.set(key, { ...place, isGone: true } satisfies Place);
    const spans = taken.filter((span) => countOf(span) > 0);
    this.leftBytes = backlogBytes - this.bytesOf(spans);
    return this.cut(spans);
  }

  lagBytes(): number {
    return Math.round(this.leftBytes);
  }

  async stop(): Promise<void> {
    this.extentsAtStop ??= await this.look();
  }

  private async look(): Promise<Extent[]> {
    const extents = await this.log.extents();
    const hasShrunk = extents.some((extent) => extent.end < (this.placeOf(extent)?.next ?? 0));
    if (!hasShrunk && this.vanishedFrom(extents).length === 0) return extents;
    await this.context.clock.sleep(SECOND_LOOK_MS);
    return this.log.extents();
  }

  private vanishedFrom(extents: Extent[]): [key: string, place: Place][] {
    const present = new Set([STARTED, ...extents.map(keyOf)]);
    return ([...this.context.position] as [string, Place][]).filter(
      ([key, place]) => !present.has(key) && !place.isGone,
    );
  }

  private lose(what: string): void {
    reportDataLoss(what, this.limits.failOnDataLoss, this.context.log);
  }

  private placeOf(span: Span): Place | undefined {
    return this.context.position.get(keyOf(span)) as Place | undefined;
  }

  private backlogOf(extent: Extent): Extent {
    const { topic, partition, first, end, topicId } = extent;
    const place = this.placeOf(extent);
    if (!place) return extent;
    if (topicId !== null && place.topicId !== null && topicId !== place.topicId)
      this.lose(
        `Partition ${partition} of ${topic} is not the one that the job has read: it was deleted and made again`,
      );
    else if (place.next < first) this.lose(agedOut({ ...extent, first: place.next, end: first }));
    else if (place.next > end) {
      this.lose(
        `Partition ${partition} of ${topic} now ends before ${end}, but the job has got to ${place.next}`,
      );
      return { ...extent, first: end };
    } else return { ...extent, first: place.next };
    return extent;
  }

  /** Offsets say nothing of size, so each topic is sampled now and then, and whenever the size decides the batch. */
  private async weigh(backlog: Span[], maxBytes: number): Promise<void> {
    const nowMs = this.context.clock.nowMs();
    const isBehind = this.bytesOf(backlog) > maxBytes;
    const longestOfEach = new Map(
      backlog.toSorted((a, b) => countOf(a) - countOf(b)).map((span) => [span.topic, span]),
    );
    for (const [topic, span] of longestOfEach) {
      const known = this.weights.get(topic);
      if (known && !isBehind && nowMs - known.takenAtMs < WEIGHT_LIFE_MS) continue;
      const bytes = await this.log.bytesPerOffset(span);
      if (bytes !== undefined) this.weights.set(topic, { bytes, takenAtMs: nowMs });
    }
  }

  private offsetBytesOf({ topic }: Span): number {
    return Math.max(1, this.weights.get(topic)?.bytes ?? ASSUMED_OFFSET_BYTES);
  }

  private bytesOf(spans: Span[]): number {
    return sumOf(spans, (span) => countOf(span) * this.offsetBytesOf(span));
  }

  /** Splits long spans and gathers short ones. */
  private cut(spans: Span[]): Slice<Span[]>[] {
    const sliceBytes = sliceBytesFor(this.bytesOf(spans));
    const slices: Slice<Span[]>[] = [];
    for (const span of spans) {
      const { topic, partition } = span;
      const offsetBytes = this.offsetBytesOf(span);
      for (let first = span.first; first < span.end; ) {
        if ((slices.at(-1)?.bytes ?? sliceBytes) >= sliceBytes) slices.push({ range: [], bytes: 0 });
        const slice = slices.at(-1) as Slice<Span[]>;
        const end = Math.min(span.end, first + Math.ceil((sliceBytes - slice.bytes) / offsetBytes));
        slice.range.push({ topic, partition, first, end });
        slice.bytes += Math.ceil((end - first) * offsetBytes);
        first = end;
      }
    }
    return slices;
  }
}
