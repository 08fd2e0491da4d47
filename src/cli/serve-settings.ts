import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { delimiter, dirname, resolve } from 'node:path';
import { MillraceError, messageOf } from '../engine/errors.js';
import { installedPath } from '../engine/installation.js';
import { parseJson } from '../engine/json.js';
import { isRemote, resolveLocation } from '../engine/storage/location.js';
import {
  formatBytes,
  invalidSetting,
  MIB,
  parseBoolean,
  parseCount,
  parseDurationMs,
} from '../engine/units.js';
import { parseQueueShare } from '../jobs/queues/queue.js';
import type { ServerSettings } from '../server/server.js';
import {
  HIGHEST_PORT,
  parseAddress,
  parseBasePath,
  parseMetricPrefix,
  parseOrigin,
  parsePeriodMs,
  parseSize,
  parseWebUrl,
} from './setting-values.js';
import { resolveSparkSettings } from './spark-settings.js';

export interface ServeOption {
  /** What the flag takes. A switch has none. */
  takes?: string;
  help: string;
  fallback?: string;
  /** It may be repeated, and its variable holds a list with this between the entries. */
  separator?: string;
  isPath?: boolean;
}

/** Streams mostly wait. */
const SLOTS_PER_CORE = 4;
const LEAST_QUERY_BYTES = 32 * MIB;

/** Each is a flag, a variable and a key of the config file: `--data-dir`, `MILLRACE_DATA_DIR` and `dataDir`. */
export const SERVE_OPTIONS = {
  host: { takes: 'address', help: 'where to listen', fallback: '127.0.0.1' },
  port: { takes: 'number', help: '0 picks a free one', fallback: '8998' },
  dataDir: {
    takes: 'dir',
    help: 'for the database, logs, bundles and checkpoints',
    fallback: '.millrace',
    isPath: true,
  },
  bundleDir: {
    takes: 'dir',
    help: 'a folder or URL that jobs may be loaded from (default: the working folder and the examples)',
    separator: delimiter,
    isPath: true,
  },
  basePath: { takes: 'path', help: 'a prefix for all routes, such as /livy' },
  publicUrl: { takes: 'url', help: 'where people reach the server behind a proxy, for links' },
  maxCores: {
    takes: 'number',
    help: `slots for the threads of all jobs (default: ${SLOTS_PER_CORE} per core)`,
  },
  maxMemory: { takes: 'size', help: "memory for all jobs (default: the machine's)" },
  spareHost: {
    takes: 'true|false',
    help: 'whether an idle process waits for the next job, which then starts sooner',
    fallback: 'true',
  },
  queue: {
    takes: 'name=min%:max%',
    help: 'a queue, with its guaranteed and largest share, such as etl=25%:50%',
    separator: ',',
  },
  maxQueuedJobs: { takes: 'number', help: 'how many jobs may wait in each queue', fallback: '1000' },
  maxUploadSize: { takes: 'size', help: 'the largest upload', fallback: '100m' },
  maxUnpackedSize: { takes: 'size', help: 'the most that an archive may unpack to', fallback: '512m' },
  maxLogSize: { takes: 'size', help: "how much of each job's log is kept", fallback: '64m' },
  logLines: { takes: 'number', help: 'how many of the newest lines /log pages over', fallback: '10000' },
  retention: { takes: 'duration', help: 'how long a finished job is kept', fallback: '7d' },
  sqlTimeout: { takes: 'duration', help: 'how long a query may take', fallback: '10s' },
  sqlMemory: { takes: 'size', help: 'how much memory a query may take', fallback: '512m' },
  sqlMaxRows: { takes: 'number', help: 'the most rows that a query returns', fallback: '10000' },
  allowHost: { takes: 'name', help: 'a further name under which the server is reached', separator: ',' },
  corsOrigin: { takes: 'origin', help: 'a site whose pages may call the server', separator: ',' },
  tlsCert: { takes: 'file', help: 'a PEM certificate, to serve HTTPS', isPath: true },
  tlsKey: { takes: 'file', help: 'its PEM key', isPath: true },
  graphite: { takes: 'host:port', help: "where to send metrics in carbon's plain text" },
  graphitePrefix: { takes: 'path', help: 'what their names begin with', fallback: 'millrace' },
  graphitePeriod: { takes: 'duration', help: 'how often to send them', fallback: '10s' },
  sparkHome: { takes: 'dir', help: 'where Spark is installed, to run jobs on it', isPath: true },
  sparkMaster: { takes: 'url', help: 'such as spark://host:7077 or yarn' },
  sparkDeployMode: {
    takes: 'client|cluster',
    help: 'where the driver of a JAR or a Python file runs',
    fallback: 'client',
  },
  sparkWebUrl: {
    takes: 'url',
    help: "the master's or ResourceManager's web interface (default: port 8080, or as in yarn-site.xml)",
    separator: ',',
  },
  sparkDenyConf: {
    takes: 'key',
    help: 'a conf key that no job on Spark may set; it may end in *',
    separator: ',',
  },
  requireRequestedBy: {
    help: "refuse changes without an X-Requested-By header, as Livy's CSRF protection does",
  },
  insecure: { help: 'listen beyond loopback even with no token' },
  config: { takes: 'file', help: 'a JSON file with any of these settings, such as {"dataDir": "/data"}' },
} satisfies Record<string, ServeOption>;

type Name = keyof typeof SERVE_OPTIONS;
export type ServeFlags = Partial<Record<Name, string | string[] | boolean>>;

/** A setting's values, with where they came from for an error. */
type Given = [subject: string, ...values: string[]];

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function variableOf(name: string): string {
  return `MILLRACE_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

/** A colon parts paths, but not a URL from its scheme or its port. */
function splitList(text: string, separator: string): string[] {
  return separator === ':'
    ? (text.match(/[a-z][a-z\d]+:\/\/[^/:]*(?::\d+)?[^:]*|[^:]+/gi) ?? [])
    : text.split(separator);
}

function readBytes(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new MillraceError(
      'INVALID_SETTING',
      `Cannot read the config file: ${messageOf(error)}. Correct --config.`,
    );
  }
}

/** Paths in the file count from its folder. */
function readConfig(path: string): Partial<Record<Name, Given>> {
  const config = parseJson(path, readBytes(path));
  if (typeof config !== 'object' || config === null || Array.isArray(config)) {
    throw new MillraceError(
      'INVALID_SETTING',
      `${path} does not hold an object. Write it as {"port": 8998}.`,
    );
  }
  const names = Object.keys(SERVE_OPTIONS).filter((name) => name !== 'config');
  const entries = Object.entries(config).map(([name, value]) => {
    if (!names.includes(name))
      throw new MillraceError(
        'INVALID_SETTING',
        `${path} has the unknown key ${JSON.stringify(name)}. Its keys are ${names.join(', ')}.`,
      );
    const { separator, isPath }: ServeOption = SERVE_OPTIONS[name as Name];
    const values: unknown[] = separator && Array.isArray(value) ? value : [value];
    if (values.some((each) => typeof each === 'object'))
      throw invalidSetting(`${name} in ${path}`, JSON.stringify(value), 'text, a number, true or false');
    return [
      name,
      [
        `${name} in ${path}`,
        ...values.map((each) =>
          isPath && !isRemote(String(each)) ? resolve(dirname(path), String(each)) : String(each),
        ),
      ],
    ];
  });
  return Object.fromEntries(entries);
}

function machineMemoryBytes(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
}

/** A flag wins over a variable, and a variable over the config file. */
export function resolveServeSettings(flags: ServeFlags, env: NodeJS.ProcessEnv): ServerSettings {
  const fromOutside = (name: Name): Given | undefined => {
    const { separator }: ServeOption = SERVE_OPTIONS[name];
    const [flag, variable] = [flags[name], env[variableOf(name)]];
    if (flag !== undefined) return [flagOf(name), ...[flag].flat().map(String)];
    return variable
      ? [variableOf(name), ...(separator ? splitList(variable, separator) : [variable])]
      : undefined;
  };
  const configPath = fromOutside('config')?.[1];
  const config = configPath === undefined ? {} : readConfig(configPath);
  const all = (name: Name): string[] => (fromOutside(name) ?? config[name] ?? []).slice(1).filter(Boolean);
  const one = (name: Name, fallback = ''): [subject: string, text: string] => {
    const [subject = flagOf(name), text] = fromOutside(name) ?? config[name] ?? [];
    return [subject, text || ((SERVE_OPTIONS[name] as ServeOption).fallback ?? fallback)];
  };
  const each = <Value>(name: Name, parse: (subject: string, text: string) => Value): Value[] =>
    all(name).map((text) => parse(one(name)[0], text));
  const bundleDirs = all('bundleDir');
  const [publicUrl] = each('publicUrl', parseWebUrl);
  const [carbon] = each('graphite', parseAddress);
  const [certPath, keyPath] = [one('tlsCert')[1], one('tlsKey')[1]];
  if (Boolean(certPath) !== Boolean(keyPath))
    throw new MillraceError(
      'INVALID_SETTING',
      'TLS needs a certificate and its key. Give both --tls-cert and --tls-key.',
    );
  return {
    host: one('host')[1],
    port: parseCount(...one('port'), 0, HIGHEST_PORT),
    dataDir: resolve(one('dataDir')[1]),
    bundleDirs: (bundleDirs.length > 0 ? bundleDirs : ['', installedPath('examples')]).map((dir) =>
      resolveLocation(one('bundleDir')[0], dir),
    ),
    basePath: parseBasePath(...one('basePath')),
    publicUrl,
    queueShares: each('queue', parseQueueShare),
    maxCores: parseCount(...one('maxCores', String(SLOTS_PER_CORE * availableParallelism()))),
    maxMemoryBytes: parseSize(...one('maxMemory', formatBytes(machineMemoryBytes()))),
    maxQueuedJobs: parseCount(...one('maxQueuedJobs')),
    maxUploadBytes: parseSize(...one('maxUploadSize')),
    maxUnpackedBytes: parseSize(...one('maxUnpackedSize')),
    maxLogBytes: parseSize(...one('maxLogSize')),
    logWindowLines: parseCount(...one('logLines')),
    retentionMs: parseDurationMs(...one('retention'), 's'),
    queryLimits: {
      timeoutMs: parsePeriodMs(...one('sqlTimeout')),
      memoryBytes: parseSize(...one('sqlMemory'), LEAST_QUERY_BYTES),
      maxRows: parseCount(...one('sqlMaxRows')),
    },
    allowedHosts: [
      ...all('allowHost').map((name) => name.trim()),
      ...(publicUrl ? [new URL(publicUrl).hostname] : []),
    ],
    corsOrigins: each('corsOrigin', parseOrigin),
    tls: certPath ? { certPath, keyPath } : undefined,
    graphite: carbon && {
      ...carbon,
      prefix: parseMetricPrefix(...one('graphitePrefix')),
      periodMs: parsePeriodMs(...one('graphitePeriod')),
    },
    spark: resolveSparkSettings(
      {
        home: one('sparkHome'),
        master: one('sparkMaster'),
        deployMode: one('sparkDeployMode'),
        webUrls: each('sparkWebUrl', parseWebUrl),
        deniedKeys: all('sparkDenyConf'),
      },
      env,
    ),
    requiresRequestedBy: parseBoolean(...one('requireRequestedBy', 'false')),
    keepsSpareHost: parseBoolean(...one('spareHost')),
    isInsecure: parseBoolean(...one('insecure', 'false')),
    token: env.MILLRACE_TOKEN?.trim() || undefined,
  };
}
