import { preview } from '../../errors.js';
import {
  asBoolean,
  asCount,
  asNames,
  asOneOf,
  asSecret,
  asText,
  type GivenOptions,
  invalidOption,
  type OptionParser,
  parseOptions,
} from '../../options.js';
import { TLS_FILES, type TlsFiles } from '../receiving/options.js';

export interface KafkaAccess extends TlsFiles {
  /** Some of the cluster's brokers, each as `host:port`. */
  brokers: string | readonly string[];
  /** On by default when any of the three files is given. */
  tls?: boolean;
  /** `PLAIN` by default. */
  saslMechanism?: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512';
  username?: string;
  password?: string;
}

/** By topic and partition. As in Spark, -2 is the earliest offset and -1 the latest. */
type Offsets = Readonly<Record<string, Readonly<Record<number, number>>>>;

export interface KafkaSourceOptions extends KafkaAccess {
  topics?: string | readonly string[];
  /** In place of `topics`: a regular expression that a whole name must match. */
  topicPattern?: string;
  /** Where a new checkpoint begins. `latest` by default. */
  startingOffsets?: 'earliest' | 'latest' | Offsets;
  /** In place of `startingOffsets`, in milliseconds since 1970. */
  startingTimestamp?: number;
  failOnDataLoss?: boolean;
  maxOffsetsPerTrigger?: number;
  isolationLevel?: 'read_committed' | 'read_uncommitted';
  /** Offsets are also committed to this group, for lag monitors. They are never read from it. */
  groupId?: string;
  includeHeaders?: boolean;
}

export interface KafkaSinkOptions extends KafkaAccess {
  /** Without it, each record names its own. */
  topic?: string;
  compression?: 'none' | 'gzip' | 'snappy' | 'lz4';
  /** How long writing one batch may take. */
  transactionTimeoutMs?: number;
}

const SPARK_NAMES = new Map([
  ['kafka.bootstrap.servers', 'brokers'],
  ['subscribe', 'topics'],
  ['subscribepattern', 'topicPattern'],
  ['kafka.group.id', 'groupId'],
  ['kafka.isolation.level', 'isolationLevel'],
  ['kafka.sasl.mechanism', 'saslMechanism'],
  ['kafka.compression.type', 'compression'],
]);
const DEFAULT_PORT = 9092;
const BROKER = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

export function isTopicName(name: unknown): name is string {
  return typeof name === 'string' && /^[\w.-]{1,249}$/.test(name);
}

const asBrokers: OptionParser<{ host: string; port: number }[]> = (subject, value) =>
  asNames(subject, value).map((address) => {
    const [, inBrackets, name, port = DEFAULT_PORT] = BROKER.exec(address) ?? [];
    const host = inBrackets ?? name;
    if (host && Number(port) > 0 && Number(port) < 2 ** 16) return { host, port: Number(port) };
    // Not shown, since a URL may hold a password.
    throw invalidOption(`${subject} must list addresses as host:port, such as kafka-1:9092,kafka-2:9092.`);
  });

const asTopic: OptionParser<string> = (subject, value) => {
  if (isTopicName(value)) return value;
  throw invalidOption(
    `${subject} has ${preview(value)}. A topic's name holds only letters, digits, ".", "_" and "-".`,
  );
};

const asTopics: OptionParser<string[]> = (subject, value) =>
  [...new Set(asNames(subject, value).map((name) => asTopic(subject, name)))].sort();

const asPattern: OptionParser<string> = (subject, value) => {
  const pattern = asText(subject, value);
  try {
    new RegExp(pattern);
    return pattern;
  } catch {
    throw invalidOption(`${subject} is ${preview(value)}. Set it to a regular expression, such as clicks-.*`);
  }
};

function isTableOf(value: unknown, isEntry: (key: string, entry: unknown) => boolean): boolean {
  return (
    typeof value === 'object' && value !== null && Object.entries(value).every((entry) => isEntry(...entry))
  );
}

const asStart: OptionParser<'earliest' | 'latest' | Offsets> = (subject, value) => {
  const isOffset = (partition: string, offset: unknown): boolean =>
    /^\d+$/.test(partition) && Number.isSafeInteger(offset) && (offset as number) >= -2;
  try {
    if (typeof value === 'string' && !value.trim().startsWith('{'))
      return asOneOf('earliest', 'latest')(subject, value);
    const offsets = typeof value === 'string' ? JSON.parse(value) : value;
    if (isTableOf(offsets, (_topic, partitions) => isTableOf(partitions, isOffset))) return offsets;
  } catch {
    // The message below covers every form.
  }
  throw invalidOption(
    `${subject} is ${preview(value)}. Set it to earliest, latest or offsets such as {"clicks": {"0": 42}}.`,
  );
};

const ACCESS = {
  brokers: asBrokers,
  tls: asBoolean,
  ...TLS_FILES,
  saslMechanism: asOneOf('PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'),
  username: asText,
  password: asSecret,
};

const SOURCE = {
  ...ACCESS,
  topics: asTopics,
  topicPattern: asPattern,
  startingOffsets: asStart,
  startingTimestamp: asCount(0, Number.MAX_SAFE_INTEGER),
  failOnDataLoss: asBoolean,
  maxOffsetsPerTrigger: asCount(),
  isolationLevel: asOneOf('read_committed', 'read_uncommitted'),
  groupId: asText,
  includeHeaders: asBoolean,
  binary: asBoolean,
};

const SINK = {
  ...ACCESS,
  topic: asTopic,
  compression: asOneOf('none', 'gzip', 'snappy', 'lz4'),
  transactionTimeoutMs: asCount(1000, 2 ** 31 - 1),
};

export type Access = ReturnType<typeof parseOptions<typeof ACCESS, 'brokers'>>;
export type SourceSettings = ReturnType<typeof parseOptions<typeof SOURCE, 'brokers'>>;
export type SinkSettings = ReturnType<typeof parseOptions<typeof SINK, 'brokers'>>;

function parse<Parsers extends typeof ACCESS>(
  owner: string,
  given: GivenOptions,
  parsers: Parsers,
): ReturnType<typeof parseOptions<Parsers, 'brokers'>> {
  const renamed = given.map(([name, value]) => [SPARK_NAMES.get(name.toLowerCase()) ?? name, value] as const);
  const settings = parseOptions(owner, renamed, parsers, ['brokers']);
  const { brokers, tls, caFile, certFile, keyFile, saslMechanism, username, password } = settings as Access;
  if (brokers.length === 0) throw invalidOption(`The ${owner} needs at least one address in brokers.`);
  if ((saslMechanism ?? username ?? password) && !(username && password))
    throw invalidOption(`To log in, the ${owner} needs both username and password.`);
  if (!certFile !== !keyFile)
    throw invalidOption(`The ${owner} needs both certFile and keyFile, or neither.`);
  if (tls === false && (caFile ?? certFile))
    throw invalidOption(`The ${owner} has certificates, but tls is false. Leave one out.`);
  return settings;
}

export function parseSourceOptions(given: GivenOptions): SourceSettings {
  const settings = parse('Kafka source', given, SOURCE);
  if (!settings.topics?.length === !settings.topicPattern)
    throw invalidOption('The Kafka source needs either topics or topicPattern.');
  if (settings.startingOffsets && settings.startingTimestamp !== undefined)
    throw invalidOption('The Kafka source takes startingOffsets or startingTimestamp, but not both.');
  return settings;
}

export function parseSinkOptions(given: GivenOptions): SinkSettings {
  return parse('Kafka sink', given, SINK);
}
