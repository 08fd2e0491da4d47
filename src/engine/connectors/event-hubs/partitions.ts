import { latestEventPosition } from '@azure/event-hubs';
import { MillraceError } from '../../errors.js';
import { outage } from '../faults.js';
import {
  countOf,
  EARLIEST,
  type Extent,
  LATEST,
  type PartitionedLog,
  type Span,
  startIn,
} from '../partitioned-log.js';
import { describeFailure } from './faults.js';
import { receive, SILENCE_MS } from './fetcher.js';
import type { Hub } from './hub.js';
import { boundsOf, sizeOf } from './incoming.js';
import type { Settings } from './options.js';

const SAMPLE_COUNT = 16;
/** How long a refusal may take to follow a link's opening. */
const REFUSAL_WAIT_MS = 100;

/** An event hub as a log, whose offsets are sequence numbers. */
export class Partitions implements PartitionedLog {
  constructor(
    private readonly hub: Hub,
    private readonly settings: Settings,
  ) {}

  async extents(): Promise<Extent[]> {
    const { partitionIds, createdOn, isGeoDrEnabled } = await this.hub.describe();
    const topic = this.settings.access.hubName.toLowerCase();
    // A replica in another region has the same events, but need not have been made at the same time.
    const topicId = isGeoDrEnabled ? null : createdOn.toJSON();
    const partitions = partitionIds.map(Number).sort((a, b) => a - b);
    return Promise.all(
      partitions.map(async (partition) => ({
        topic,
        topicId,
        partition,
        ...boundsOf(await this.hub.describePartition(partition)),
      })),
    );
  }

  /** It also tries the consumer group and the right to listen, which would otherwise be found wrong at the first event. */
  async startsOf(extents: Extent[]): Promise<number[]> {
    const { startingTimestamp } = this.settings;
    await this.hub.listen({
      partition: extents[0]?.partition ?? 0,
      from: latestEventPosition,
      expectedCount: 1,
      silenceMs: REFUSAL_WAIT_MS,
      take: () => false,
    });
    if (startingTimestamp === undefined) return extents.map((extent) => this.chosenStartOf(extent));
    return Promise.all(extents.map(({ partition }) => this.firstSince(partition, startingTimestamp)));
  }

  async bytesPerOffset(span: Span): Promise<number | undefined> {
    const end = span.first + Math.min(countOf(span), SAMPLE_COUNT);
    const events = await receive(this.hub, { ...span, end });
    if (events.length === 0) return undefined;
    return events.reduce((sum, event) => sum + sizeOf(event), 0) / events.length;
  }

  private chosenStartOf(extent: Extent): number {
    const { topic, partition, first, end } = extent;
    const { startingPosition } = this.settings;
    if (typeof startingPosition === 'string') return startingPosition === 'earliest' ? first : end;
    const start = startingPosition[partition];
    const found = startIn(extent, start);
    if (found !== undefined) return found;
    const fault = start === undefined ? 'has nothing for' : `has ${start}, beyond the end (${end}) of`;
    throw new MillraceError(
      'INVALID_OPTION',
      `startingPosition ${fault} partition ${partition} of ${topic}. Give each partition a sequence number, or ${EARLIEST} for the earliest and ${LATEST} for the latest.`,
    );
  }

  /** The first event that was enqueued at or after a time, or else the partition's end. */
  private async firstSince(partition: number, timeMs: number): Promise<number> {
    const properties = await this.hub.describePartition(partition);
    if (properties.isEmpty || properties.lastEnqueuedOnUtc.getTime() < timeMs)
      return boundsOf(properties).end;
    let found: number | undefined;
    await this.hub.listen({
      partition,
      // The SDK asks for what is later than this.
      from: { enqueuedOn: Math.max(0, timeMs - 1) },
      expectedCount: SAMPLE_COUNT,
      silenceMs: SILENCE_MS,
      take({ enqueuedTimeUtc, sequenceNumber }) {
        if (enqueuedTimeUtc.getTime() >= timeMs) found = sequenceNumber;
        return found === undefined;
      },
    });
    if (found !== undefined) return found;
    const what = describeFailure(this.settings.access, `find startingTimestamp in partition ${partition}`);
    throw outage(what, 'it sent no event');
  }
}
