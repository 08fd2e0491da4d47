import { systemClock } from '../../clock.js';
import { MillraceError } from '../../errors.js';
import { outage, refusal } from '../faults.js';
import { readTlsFiles } from '../receiving/options.js';
import * as kafka from './client.js';
import { answerIn, faultOf } from './faults.js';
import { withRawRecords } from './fetch-reply.js';
import type { Access } from './options.js';

// The client's Consumer and Producer join groups, retry without end and keep positions of their own. Here the
// checkpoint and the engine do all that, so only its connections and its protocol are used.

/** The newest version of each request that is used. An older broker gets an older one, with the same arguments. */
const REQUESTS = {
  Metadata: kafka.metadataV12,
  FindCoordinator: kafka.findCoordinatorV4,
  ListOffsets: kafka.listOffsetsV7,
  // The last that names a topic.
  Fetch: withRawRecords(kafka.fetchV12),
  OffsetCommit: kafka.offsetCommitV8,
  OffsetFetch: kafka.offsetFetchV8,
  InitProducerId: kafka.initProducerIdV4,
  // Later ones are for brokers alone.
  AddPartitionsToTxn: kafka.addPartitionsToTxnV3,
  AddOffsetsToTxn: kafka.addOffsetsToTxnV3,
  TxnOffsetCommit: kafka.txnOffsetCommitV3,
  Produce: kafka.produceV9,
  EndTxn: kafka.endTxnV3,
};

type Name = keyof typeof REQUESTS;
type ArgumentsOf<Request extends Name> = Parameters<(typeof REQUESTS)[Request]['createRequest']>;
type ReplyOf<Request extends Name> = ReturnType<(typeof REQUESTS)[Request]['parseResponse']>;
interface Api {
  async(connection: kafka.Connection, ...args: unknown[]): Promise<unknown>;
}

export type Broker = kafka.Broker;

export interface Topic {
  name: string;
  id: string | null;
  /** By partition. One that is between leaders has none. */
  leaders: (Broker | undefined)[];
}

/** A coordinator answers so for a moment after it has moved, or has ended a transaction. */
const BUSY =
  /^(CONCURRENT_TRANSACTIONS|COORDINATOR_(LOAD_IN_PROGRESS|NOT_AVAILABLE)|UNSTABLE_OFFSET_COMMIT)$/;
const BUSY_DELAYS_MS = [2, 5, 10, 20, 50, 100, 200, 500, 500, 1000, 1000];
const NO_TOPIC_ID = /^[0-]+$/;

function connect(access: Access): kafka.Base {
  const { brokers, caFile, certFile, saslMechanism = 'PLAIN', username, password } = access;
  const usesTls = access.tls ?? Boolean(caFile ?? certFile);
  return new kafka.Base({
    clientId: 'millrace',
    bootstrapBrokers: brokers,
    retries: 0,
    tls: usesTls ? readTlsFiles(access) : undefined,
    sasl: username ? { mechanism: saslMechanism, username, password } : undefined,
  });
}

/** One thread's connections to a cluster. A request fails with a refusal or an outage, and the next starts afresh. */
export class Cluster {
  private link:
    | { client: kafka.Base; versions: Promise<kafka.apiVersionsV3.ApiVersionsResponseApi[]> }
    | undefined;
  private readonly known = new Map<string, Topic>();
  private readonly coordinators = new Map<string, Broker>();
  private seenBrokers: Broker[] = [];
  private isClosed = false;

  constructor(
    private readonly access: Access,
    /** Until the cluster is known to work, a fault is taken for a mistake. */
    public mayBeAway: boolean,
  ) {}

  /** `doing` completes "Kafka could not". Without a broker, any is asked. */
  async call<Request extends Name>(
    doing: string,
    broker: Broker | undefined,
    name: Request,
    ...args: ArgumentsOf<Request>
  ): Promise<ReplyOf<Request>> {
    if (this.isClosed) throw new MillraceError('STREAM_STOPPED', 'The stream has stopped.');
    const link = this.openLink();
    for (let tryCount = 0; ; tryCount++) {
      try {
        const api = apiOf(name, await link.versions);
        const { connections } = link.client;
        const connection = await (broker
          ? connections.get(broker)
          : connections.getFirstAvailable(this.anyBrokers()));
        return (await api.async(connection, ...args)) as ReplyOf<Request>;
      } catch (error) {
        if (name === 'Metadata' && hasAllTopics(error)) return error.response as ReplyOf<Request>;
        const answer = answerIn(error);
        const delayMs = BUSY_DELAYS_MS[tryCount];
        if (delayMs !== undefined && BUSY.test(answer?.id ?? '')) {
          await systemClock.sleep(delayMs);
          continue;
        }
        this.known.clear();
        this.coordinators.clear();
        if (link === this.link && (!answer || /SASL/.test(answer.id))) void this.disconnect();
        throw faultOf(error, this.access, doing, this.mayBeAway);
      }
    }
  }

  /** Asks anew. Without names, it gives all topics but Kafka's own. */
  async topics(names: string[] | null): Promise<Topic[]> {
    const doing = names ? `find ${names.join(', ')}` : 'list its topics';
    const { brokers, topics } = await this.call(doing, undefined, 'Metadata', names, false, false);
    this.seenBrokers = brokers;
    return topics
      .filter(({ isInternal }) => names || !isInternal)
      .map(({ name, topicId, partitions }) => {
        const leaders = partitions
          .toSorted((a, b) => a.partitionIndex - b.partitionIndex)
          .map(({ leaderId }) => brokers.find(({ nodeId }) => nodeId === leaderId));
        const topic = { name: name as string, id: NO_TOPIC_ID.test(topicId) ? null : topicId, leaders };
        this.known.set(topic.name, topic);
        return topic;
      })
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async leaderOf(name: string, partition: number): Promise<Broker> {
    const topic = this.known.get(name) ?? (await this.topics([name]))[0];
    const leader = topic?.leaders[partition];
    if (leader) return leader;
    this.known.clear();
    throw outage(`Kafka cannot serve partition ${partition} of ${name}`, 'it has no leader');
  }

  async coordinatorOf(kind: 'GROUP' | 'TRANSACTION', id: string): Promise<Broker> {
    const key = `${kind} ${id}`;
    const keyType = kafka.FindCoordinatorKeyTypes[kind];
    const doing = `find the coordinator of ${id}`;
    const broker =
      this.coordinators.get(key) ??
      ((await this.call(doing, undefined, 'FindCoordinator', keyType, [id])).coordinators[0] as Broker);
    this.coordinators.set(key, broker);
    return broker;
  }

  close(): Promise<void> {
    this.isClosed = true;
    return this.disconnect();
  }

  private anyBrokers(): Broker[] {
    return [...this.access.brokers, ...this.seenBrokers];
  }

  private openLink(): NonNullable<Cluster['link']> {
    if (!this.link) {
      const client = connect({ ...this.access, brokers: this.anyBrokers() });
      this.link = { client, versions: client.listApis() };
    }
    return this.link;
  }

  private async disconnect(): Promise<void> {
    const { link } = this;
    this.link = undefined;
    await link?.client.close().catch(() => undefined);
  }
}

/** The client throws if any partition is between leaders, though the job may not need that one. */
function hasAllTopics(error: unknown): error is kafka.ResponseError {
  if (!(error instanceof kafka.ResponseError)) return false;
  return (error.response as ReplyOf<'Metadata'>).topics.every(({ errorCode }) => errorCode === 0);
}

function apiOf(name: Name, versions: kafka.apiVersionsV3.ApiVersionsResponseApi[]): Api {
  const { minVersion = 0, maxVersion = -1 } = versions.find((each) => each.name === name) ?? {};
  const version = Math.min(maxVersion, REQUESTS[name].api.version);
  const module = (kafka as unknown as Record<string, typeof kafka.fetchV12>)[
    `${name[0]?.toLowerCase()}${name.slice(1)}V${version}`
  ];
  if (module && version >= minVersion) return (name === 'Fetch' ? withRawRecords(module) : module).api as Api;
  throw refusal(
    'This broker cannot be used',
    `it has no usable version of the request ${name}`,
    'Use Kafka 3.5 or later',
  );
}
