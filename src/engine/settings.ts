import { HADOOP_CONF_KEY } from './storage/location.js';
import { invalidSetting, MIB, parseBoolean, parseBytes, parseCount, parseDurationMs } from './units.js';

export type Conf = Readonly<Record<string, string>>;

export type MalformedPolicy = 'fail' | 'skip';

interface Setting<Value> {
  key: string;
  parse: (key: string, text: string) => Value;
  fallback: Value;
}

function setting<Value>(key: string, parse: Setting<Value>['parse'], fallback: Value): Setting<Value> {
  return { key, parse, fallback };
}

function optional<Value>(key: string, parse: Setting<Value>['parse']): Setting<Value | undefined> {
  return { key, parse, fallback: undefined };
}

function parsePath(key: string, text: string): string {
  if (text.trim() === '') throw invalidSetting(key, text, 'the path of a folder');
  return text;
}

function parseEndpoint(key: string, text: string): string {
  if (URL.canParse(text) && /^https?:\/\/[^?#@]+$/i.test(text)) return text;
  throw invalidSetting(
    key,
    text.replace(/\?.*/s, '?…'),
    'a URL with no query, such as http://127.0.0.1:10000/account',
  );
}

function oneOf<Choice extends string>(...choices: Choice[]): Setting<Choice>['parse'] {
  return (key, text) => {
    if (choices.includes(text as Choice)) return text as Choice;
    throw invalidSetting(key, text, choices.join(' or '));
  };
}

function parsePositiveBytes(key: string, text: string): number {
  const bytes = parseBytes(key, text);
  if (bytes === 0) throw invalidSetting(key, text, 'a size above zero, such as 8m');
  return bytes;
}

const SETTINGS = {
  checkpointDir: optional('spark.streaming.checkpoint.directory', parsePath),
  resetCheckpoint: setting('millrace.checkpoint.reset', parseBoolean, false),
  allowDroppedState: setting('millrace.checkpoint.allowDroppedState', parseBoolean, false),
  keyGroups: optional('millrace.keyGroups', (key, text) => parseCount(key, text, 1, 32_768)),
  partitions: optional('spark.default.parallelism', (key, text) => parseCount(key, text, 1, 32_768)),
  maxTaskFailures: setting('spark.task.maxFailures', parseCount, 4),
  connectionRetryMs: setting('millrace.retry.timeout', parseDurationMs, 120_000),
  executorStartTimeoutMs: setting('millrace.executor.startTimeout', parseDurationMs, 120_000),
  adaptBatchSize: setting('spark.streaming.backpressure.enabled', parseBoolean, true),
  maxBatchBytes: optional('millrace.batch.maxSize', parsePositiveBytes),
  writeAheadLog: setting('spark.streaming.receiver.writeAheadLog.enable', parseBoolean, true),
  receiverMaxRate: setting('spark.streaming.receiver.maxRate', (key, text) => parseCount(key, text, 0), 0),
  receiverRestartDelayMs: setting('spark.streaming.receiverRestartDelay', parseDurationMs, 2000),
  maxLineBytes: setting('millrace.source.maxLineSize', parsePositiveBytes, 8 * MIB),
  fileSettleMs: setting('millrace.source.settleTime', parseDurationMs, 2000),
  onMalformed: setting<MalformedPolicy>('millrace.source.onMalformed', oneOf('fail', 'skip'), 'fail'),
  deadLetterDir: optional('millrace.deadLetter.dir', parsePath),
  queriesCheckpointDir: optional('spark.sql.streaming.checkpointLocation', parsePath),
  pollingDelayMs: setting('spark.sql.streaming.pollingDelay', parseDurationMs, 10),
  watermarkPolicy: setting('spark.sql.streaming.multipleWatermarkPolicy', oneOf('min', 'max'), 'min'),
  azureEndpoint: optional('millrace.azure.endpoint', parseEndpoint),
  hdfsToken: optional('millrace.hdfs.delegationToken', (_key, text) => text.trim()),
};

type SettingName = keyof typeof SETTINGS;

export type EngineSettings = { readonly [Name in SettingName]: (typeof SETTINGS)[Name]['fallback'] } & {
  /** The keys that say how to reach remote storage. They hold secrets. */
  readonly hadoopConf: Conf;
};

/** Every `conf` key that the engine acts on, besides Hadoop's. */
export const ENGINE_CONF_KEYS: readonly string[] = Object.values(SETTINGS).map(({ key }) => key);

/** The `conf` key of a setting, so that a message never spells one by hand. */
export function confKey(name: SettingName): string {
  return SETTINGS[name].key;
}

/** For a call to remote storage that a client is waiting for. */
export function impatientSettings(conf: Conf): EngineSettings {
  return { ...parseEngineSettings(conf), connectionRetryMs: 3000 };
}

/** Throws a `MillraceError` that names the first bad value. */
export function parseEngineSettings(conf: Conf): EngineSettings {
  const entries = Object.entries(SETTINGS).map(([name, { key, parse, fallback }]) => {
    const text = conf[key];
    return [name, text === undefined ? fallback : parse(key, text)];
  });
  const hadoopConf = Object.fromEntries(Object.entries(conf).filter(([key]) => HADOOP_CONF_KEY.test(key)));
  return { ...Object.fromEntries(entries), hadoopConf } as EngineSettings;
}
