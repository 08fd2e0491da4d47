import { forEachRecord } from '../../data/frame.js';
import { messageOf } from '../../errors.js';
import type { Sink, SinkContext, WrittenBatch } from '../../sinks/sink.js';
import { murmur2 } from './client.js';
import { Cluster } from './cluster.js';
import { isAnswer } from './faults.js';
import type { SinkSettings } from './options.js';
import { type Outgoing, outgoingOf, unfit } from './outgoing.js';
import { type Placed, Producer } from './producer.js';

/** Records with no key go to the partitions in runs of this many. */
const KEYLESS_RUN = 500;

/** Writes each batch as one transaction, unless that transaction has committed before. */
export class TopicSink implements Pick<Sink, 'start' | 'commit' | 'close'> {
  private readonly cluster: Cluster;
  private transactionalId = '';
  private producer: Producer | undefined;

  constructor(private readonly settings: SinkSettings) {
    this.cluster = new Cluster(settings, false);
  }

  /** Registering at once frees the consumers that a crashed attempt's open transaction holds up. */
  async start({ output, isResuming }: SinkContext): Promise<void> {
    const { cluster, settings } = this;
    this.transactionalId = `millrace-${output.checkpointId}-${output.outputId}`;
    cluster.mayBeAway = isResuming;
    if (settings.topic) await cluster.topics([settings.topic]);
    this.producer = await Producer.register(cluster, settings, this.transactionalId);
    cluster.mayBeAway = true;
  }

  async commit({ identity: { batchId }, frames }: WrittenBatch<unknown>): Promise<void> {
    const records: Outgoing[] = [];
    for (const frame of frames)
      forEachRecord(frame, (record) => records.push(outgoingOf(record, this.settings.topic)));
    const names = [...new Set(records.map(({ topic }) => topic))].sort();
    // A replay has the same topics, and so looks under the same one.
    const [topic] = names;
    if (topic === undefined) return;
    const placed = await this.place(records, names, batchId);
    const producer =
      this.producer ?? (await Producer.register(this.cluster, this.settings, this.transactionalId));
    this.producer = undefined;
    if ((await producer.lastBatchId(topic)) < batchId) await producer.write(placed, { topic, batchId });
    this.producer = producer;
  }

  /** A transaction that failed is aborted now, if the cluster answers, and otherwise at its timeout. */
  async close(): Promise<void> {
    const { cluster, settings, transactionalId } = this;
    if (!this.producer && cluster.mayBeAway)
      await Producer.register(cluster, settings, transactionalId).catch(() => undefined);
    await cluster.close();
  }

  /** A key goes where Kafka's Java producer would put it. */
  private async place(records: Outgoing[], names: string[], batchId: number): Promise<Placed[]> {
    const topics = await this.cluster.topics(names).catch((fault: unknown) => {
      if (this.settings.topic || !isAnswer(fault, 'UNKNOWN_TOPIC_OR_PARTITION')) throw fault;
      throw unfit(`${messageOf(fault)}. Check the field topic, or create the topic`);
    });
    const counts = new Map(topics.map(({ name, leaders }) => [name, leaders.length]));
    return records.map((record, at) => {
      const count = counts.get(record.topic) as number;
      const hash = record.key ? murmur2(record.key) & 0x7fffffff : batchId + Math.floor(at / KEYLESS_RUN);
      const partition = record.partition ?? hash % count;
      if (Number.isInteger(partition) && partition >= 0 && partition < count)
        return Object.assign(record, { partition });
      throw unfit(
        `its partition is ${partition}, but ${record.topic} has ${count}. Leave the field out to place records by key`,
      );
    });
  }
}
