import { MillraceError } from '../../errors.js';
import { appendTo } from '../../operators/pairs.js';
import { EARLIEST, type Extent, LATEST, type Span, startIn } from '../partitioned-log.js';
import type { Broker, Cluster } from './cluster.js';
import type { SourceSettings } from './options.js';

const NOT_A_REPLICA = -1;
export const NO_GENERATION = -1;
export const NO_EPOCH = -1;

type Place = Pick<Span, 'topic' | 'partition'>;

export function isolationOf({ isolationLevel }: SourceSettings): number {
  return isolationLevel === 'read_uncommitted' ? 0 : 1;
}

/** As requests list partitions. */
export function byTopic<Item extends Place, Entry>(
  items: Item[],
  entryOf: (item: Item) => Entry,
): { name: string; partitions: Entry[] }[] {
  const entries = new Map<string, Entry[]>();
  for (const item of items) appendTo(entries, item.topic, entryOf(item));
  return [...entries].map(([name, partitions]) => ({ name, partitions }));
}

/** Finds where a source's partitions begin and end. */
export class Offsets {
  private readonly pattern: RegExp | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: SourceSettings,
  ) {
    this.pattern = settings.topicPattern ? new RegExp(`^(?:${settings.topicPattern})$`) : undefined;
  }

  /** Under read_committed a partition ends before its oldest open transaction. */
  async extents(): Promise<Extent[]> {
    const topics = await this.cluster.topics(this.pattern ? null : (this.settings.topics as string[]));
    const places = topics
      .filter(({ name }) => this.pattern?.test(name) ?? true)
      .flatMap(({ name, id, leaders }) =>
        leaders.map((_, partition) => ({ topic: name, partition, topicId: id })),
      );
    const [firsts, ends] = await Promise.all([
      this.offsetsAt(places, EARLIEST),
      this.offsetsAt(places, LATEST),
    ]);
    return places.map((place, at) => {
      const first = firsts[at] as number;
      return { ...place, first, end: Math.max(first, ends[at] as number) };
    });
  }

  async startsOf(extents: Extent[]): Promise<number[]> {
    const { startingOffsets = 'latest', startingTimestamp } = this.settings;
    if (startingTimestamp !== undefined) {
      const found = await this.offsetsAt(extents, startingTimestamp);
      return extents.map(({ end }, at) =>
        (found[at] as number) < 0 ? end : Math.min(end, found[at] as number),
      );
    }
    if (typeof startingOffsets === 'string')
      return extents.map(({ first, end }) => (startingOffsets === 'earliest' ? first : end));
    return extents.map((extent) => {
      const { topic, partition, end } = extent;
      const offset = startingOffsets[topic]?.[partition];
      const start = startIn(extent, offset);
      if (start !== undefined) return start;
      const fault = offset === undefined ? 'has no offset for' : `has ${offset}, beyond the end (${end}) of`;
      throw new MillraceError(
        'INVALID_OPTION',
        `startingOffsets ${fault} partition ${partition} of ${topic}. Give each partition an offset, or ${EARLIEST} for the earliest and ${LATEST} for the latest.`,
      );
    });
  }

  /** Kafka takes this only while the group has no members. */
  async commit(groupId: string, spans: Span[]): Promise<void> {
    const coordinator = await this.cluster.coordinatorOf('GROUP', groupId);
    const topics = byTopic(spans, ({ partition, end }) => ({
      partitionIndex: partition,
      committedOffset: BigInt(end),
      committedLeaderEpoch: NO_EPOCH,
    }));
    await this.cluster.call(
      `commit offsets to the group ${groupId}`,
      coordinator,
      'OffsetCommit',
      groupId,
      NO_GENERATION,
      '',
      null,
      topics,
    );
  }

  /** The first offset at or after a time, or -1. */
  private async offsetsAt(places: Place[], timeMs: number): Promise<number[]> {
    const led = new Map<Broker, Place[]>();
    for (const place of places)
      appendTo(led, await this.cluster.leaderOf(place.topic, place.partition), place);
    const found = new Map<string, number>();
    const ask = async ([leader, own]: [Broker, Place[]]): Promise<void> => {
      const asked = byTopic(own, ({ partition }) => ({
        partitionIndex: partition,
        currentLeaderEpoch: NO_EPOCH,
        timestamp: BigInt(timeMs),
      }));
      const doing = `tell the offsets of ${asked.map(({ name }) => name).join(', ')}`;
      const { topics } = await this.cluster.call(
        doing,
        leader,
        'ListOffsets',
        NOT_A_REPLICA,
        isolationOf(this.settings),
        asked,
      );
      for (const { name, partitions } of topics)
        for (const { partitionIndex, offset } of partitions)
          found.set(`${name}/${partitionIndex}`, Number(offset));
    };
    await Promise.all([...led].map(ask));
    return places.map(({ topic, partition }) => found.get(`${topic}/${partition}`) as number);
  }
}
