import { appendTo } from '../../operators/pairs.js';
import { KIB } from '../../units.js';
import { type MessageRecord, NumericMap } from './client.js';
import type { Broker, Cluster } from './cluster.js';
import { byTopic, NO_EPOCH, NO_GENERATION } from './offsets.js';
import type { SinkSettings } from './options.js';
import type { Outgoing } from './outgoing.js';

const DEFAULT_TRANSACTION_TIMEOUT_MS = 60_000;
/** Well under the 1 MB that a topic takes at once by default. */
const REQUEST_BYTES = 512 * KIB;
const RECORD_OVERHEAD_BYTES = 32;
const ALL_REPLICAS = -1;
const REPLICATION_TIMEOUT_MS = 25_000;

export type Placed = Outgoing & { partition: number };

function sizeOf({ key, value, headers }: Outgoing): number {
  return [key, value, ...[...headers].flat()].reduce(
    (sum, bytes) => sum + (bytes?.length ?? 0),
    RECORD_OVERHEAD_BYTES,
  );
}

function* requestsOf(records: Placed[]): Iterable<Placed[]> {
  let start = 0;
  let bytes = 0;
  for (const [at, record] of records.entries()) {
    const size = sizeOf(record);
    if (bytes + size > REQUEST_BYTES && at > start) {
      yield records.slice(start, at);
      start = at;
      bytes = 0;
    }
    bytes += size;
  }
  yield records.slice(start);
}

/**
 * A transactional producer, good until its first fault. A transaction also stores its batch's number, as an offset of the
 * group that has the producer's id, so the records and the proof that they are written commit together.
 */
export class Producer {
  private readonly sequences = new NumericMap();

  private constructor(
    private readonly cluster: Cluster,
    private readonly settings: SinkSettings,
    private readonly identity: { transactionalId: string; producerId: bigint; producerEpoch: number },
  ) {}

  /** Fences any earlier producer of this id, and ends the transaction that it left open. */
  static async register(
    cluster: Cluster,
    settings: SinkSettings,
    transactionalId: string,
  ): Promise<Producer> {
    const { transactionTimeoutMs = DEFAULT_TRANSACTION_TIMEOUT_MS } = settings;
    const coordinator = await cluster.coordinatorOf('TRANSACTION', transactionalId);
    const { producerId, producerEpoch } = await cluster.call(
      `register the producer ${transactionalId}`,
      coordinator,
      'InitProducerId',
      transactionalId,
      transactionTimeoutMs,
      -1n,
      NO_EPOCH,
    );
    return new Producer(cluster, settings, { transactionalId, producerId, producerEpoch });
  }

  /** The last batch that was noted under a topic, or -1. It waits for a commit that is under way. */
  async lastBatchId(topic: string): Promise<number> {
    const groupId = this.identity.transactionalId;
    const asked = { groupId, memberEpoch: NO_EPOCH, topics: [{ name: topic, partitionIndexes: [0] }] };
    const coordinator = await this.cluster.coordinatorOf('GROUP', groupId);
    const reply = await this.cluster.call(
      `read the group ${groupId}`,
      coordinator,
      'OffsetFetch',
      [asked],
      true,
    );
    // Before version 8 the reply is for one group.
    const { topics } = reply.groups[0] ?? (reply as unknown as (typeof reply.groups)[0]);
    return Number(topics[0]?.partitions[0]?.committedOffset ?? -1);
  }

  async write(records: Placed[], note: { topic: string; batchId: number }): Promise<void> {
    const { cluster, identity } = this;
    const { transactionalId: id, producerId, producerEpoch } = identity;
    const coordinator = await cluster.coordinatorOf('TRANSACTION', id);
    const places = [
      ...new Map(records.map((record) => [`${record.topic}/${record.partition}`, record])).values(),
    ];
    const topics = byTopic(places, ({ partition }) => partition);
    const doing = `write to ${topics.map(({ name }) => name).join(', ')}`;
    await cluster.call(doing, coordinator, 'AddPartitionsToTxn', [
      { ...identity, verifyOnly: false, topics },
    ]);

    const led = new Map<Broker, Placed[]>();
    for (const record of records)
      appendTo(led, await cluster.leaderOf(record.topic, record.partition), record);
    await Promise.all([...led].map(([leader, own]) => this.send(doing, leader, own)));

    const noting = `note the batch in the group ${id}`;
    const noted = [
      {
        name: note.topic,
        partitions: [
          { partitionIndex: 0, committedOffset: BigInt(note.batchId), committedLeaderEpoch: NO_EPOCH },
        ],
      },
    ];
    await cluster.call(noting, coordinator, 'AddOffsetsToTxn', id, producerId, producerEpoch, id);
    await cluster.call(
      noting,
      await cluster.coordinatorOf('GROUP', id),
      'TxnOffsetCommit',
      id,
      id,
      producerId,
      producerEpoch,
      NO_GENERATION,
      '',
      null,
      noted,
    );
    await cluster.call(doing, coordinator, 'EndTxn', id, producerId, producerEpoch, true);
  }

  private async send(doing: string, leader: Broker, records: Placed[]): Promise<void> {
    const { sequences, identity, settings } = this;
    const options = { ...identity, sequences, compression: settings.compression ?? 'none' };
    for (const request of requestsOf(records)) {
      await this.cluster.call(
        doing,
        leader,
        'Produce',
        ALL_REPLICAS,
        REPLICATION_TIMEOUT_MS,
        request as unknown as MessageRecord[],
        options,
      );
      for (const { topic, partition } of request) {
        const key = `${topic}:${partition}`;
        sequences.set(key, (sequences.getWithDefault(key, 0) + 1) % 2 ** 31);
      }
    }
  }
}
