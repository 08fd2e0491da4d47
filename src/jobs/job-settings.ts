import { MillraceError } from '../engine/errors.js';
import { type Conf, confKey, ENGINE_CONF_KEYS, parseEngineSettings } from '../engine/settings.js';
import { localPath } from '../engine/storage/local-storage.js';
import { HADOOP_CONF_KEY, resolveLocation } from '../engine/storage/location.js';
import {
  formatBytes,
  invalidSetting,
  MIB,
  parseBytes,
  parseCount,
  parseDurationMs,
} from '../engine/units.js';
import type { JobRequest } from './job.js';
import type { Room } from './queues/room.js';

export const JOB_CONF_KEYS = {
  stopTimeout: 'millrace.stop.timeout',
  stopAfter: 'millrace.stop.after',
  markerFile: 'millrace.stop.markerFile',
  maxBackoff: 'millrace.retry.maxBackoff',
  queue: 'spark.yarn.queue',
  maxAttempts: 'spark.yarn.maxAppAttempts',
  failureValidity: 'spark.yarn.am.attemptFailuresValidityInterval',
} as const;

/** A field of the request wins over its key. */
const RESOURCE_KEYS = {
  driverMemory: 'spark.driver.memory',
  executorMemory: 'spark.executor.memory',
  executorCores: 'spark.executor.cores',
  numExecutors: 'spark.executor.instances',
} as const;

const KNOWN_KEYS = new Set([
  ...ENGINE_CONF_KEYS,
  ...Object.values(JOB_CONF_KEYS),
  ...Object.values(RESOURCE_KEYS),
]);
const ENVIRONMENT_KEY = /^spark\.(?:executorEnv|yarn\.appMasterEnv)\.(.+)$/;
const IGNORED_FIELDS = ['driverCores', 'proxyUser', 'jars', 'pyFiles', 'files', 'archives'] as const;

const DEFAULT_MEMORY = '512m';
const LEAST_HEAP_BYTES = 32 * MIB;
/** Node itself, and each thread's young generation and code, lie outside the heap limits. */
const PROCESS_OVERHEAD_BYTES = 128 * MIB;
const THREAD_OVERHEAD_BYTES = 64 * MIB;

export interface Resources {
  /** The slots that the job takes. */
  threads: number;
  /** What it asked for, which is what counts against the server's capacity. */
  memoryBytes: number;
  driverHeapBytes: number;
  executorHeapBytes: number;
  /** The host is killed when its resident memory goes beyond this. */
  processLimitBytes: number;
}

export interface JobSettings {
  resources: Resources;
  environment: Record<string, string>;
  /** The checkpoint folder that `conf` names. */
  checkpointDir: string | undefined;
  stopTimeoutMs: number;
  stopAfterMs: number | undefined;
  markerFile: string | undefined;
  maxAttempts: number;
  /** Whether a job that never started a stream is retried too. */
  asksForRetries: boolean;
  failureValidityMs: number;
  maxBackoffMs: number;
}

/** Checks all of a request's settings, the engine's too. */
export function parseJobSettings(request: JobRequest): JobSettings {
  const conf = request.conf ?? {};
  const { checkpointDir } = parseEngineSettings(conf);
  const durationMs = (key: string, fallback: string, bareUnit?: 's'): number =>
    parseDurationMs(key, conf[key] ?? fallback, bareUnit);
  const { stopTimeout, stopAfter, markerFile, maxAttempts, failureValidity, maxBackoff } = JOB_CONF_KEYS;
  if (conf[markerFile]?.trim() === '') throw invalidSetting(markerFile, '', 'the path of a file');
  return {
    resources: parseResources(request, conf),
    environment: environmentOf(conf),
    checkpointDir: checkpointDir && resolveLocation(confKey('checkpointDir'), checkpointDir),
    stopTimeoutMs: durationMs(stopTimeout, '8s', 's'),
    stopAfterMs: conf[stopAfter] === undefined ? undefined : durationMs(stopAfter, '', 's'),
    markerFile: conf[markerFile] && localPath(markerFile, conf[markerFile]),
    maxAttempts: parseCount(maxAttempts, conf[maxAttempts] ?? '2'),
    asksForRetries: conf[maxAttempts] !== undefined,
    failureValidityMs: durationMs(failureValidity, '1h'),
    maxBackoffMs: durationMs(maxBackoff, '5s'),
  };
}

/** What a job takes of the server's capacity. */
export function roomOf({ threads, memoryBytes }: Resources): Room {
  return { slots: threads, memoryBytes };
}

export function queueAskedBy({ queue, conf }: JobRequest): string | undefined {
  return queue ?? conf?.[JOB_CONF_KEYS.queue];
}

/** For a new request only: a stored job must still run if a later release retires a key. */
export function refuseUnknownKeys({ conf = {} }: JobRequest): void {
  const unknown = Object.keys(conf).find((key) => key.startsWith('millrace.') && !KNOWN_KEYS.has(key));
  if (unknown === undefined) return;
  const ours = [...KNOWN_KEYS].filter((key) => key.startsWith('millrace.')).sort();
  throw new MillraceError(
    'UNKNOWN_SETTING',
    `conf has the unknown key ${JSON.stringify(unknown)}. Millrace's own are ${ours.join(', ')}.`,
  );
}

/** Lines for the job's log about what the request says in vain. */
export function describeIgnored(request: JobRequest): string[] {
  const fields = IGNORED_FIELDS.filter((field) => [request[field] ?? []].flat().length > 0);
  const keys = Object.keys(request.conf ?? {}).filter(
    (key) =>
      key.startsWith('spark.') &&
      !KNOWN_KEYS.has(key) &&
      !ENVIRONMENT_KEY.test(key) &&
      !HADOOP_CONF_KEY.test(key),
  );
  return [
    ...(fields.length > 0 ? [`These fields do not apply here and are ignored: ${fields.join(', ')}.`] : []),
    ...(keys.length > 0
      ? [`These conf keys are ignored, though ssc.conf.get() has them: ${keys.join(', ')}.`]
      : []),
  ];
}

function parseResources(request: JobRequest, conf: Conf): Resources {
  const given = (field: keyof typeof RESOURCE_KEYS, fallback: string): [subject: string, text: string] =>
    request[field] === undefined && conf[RESOURCE_KEYS[field]] !== undefined
      ? [RESOURCE_KEYS[field], conf[RESOURCE_KEYS[field]] as string]
      : [field, String(request[field] ?? fallback)];
  const memory = (field: 'driverMemory' | 'executorMemory', threads: number): number => {
    const leastBytes = threads * LEAST_HEAP_BYTES;
    const [subject, text] = given(
      field,
      formatBytes(Math.max(leastBytes, parseBytes(field, DEFAULT_MEMORY))),
    );
    const bytes = parseBytes(subject, text, 'm');
    if (bytes >= leastBytes) return bytes;
    throw invalidSetting(
      subject,
      text,
      `at least ${formatBytes(leastBytes)}, which is ${formatBytes(LEAST_HEAP_BYTES)} for each thread`,
    );
  };
  const executors = parseCount(...given('numExecutors', '1'));
  const cores = parseCount(...given('executorCores', '1'));
  const driverBytes = memory('driverMemory', 1);
  const executorBytes = memory('executorMemory', cores);
  const threads = executors * cores;
  const memoryBytes = driverBytes + executors * executorBytes;
  return {
    threads,
    memoryBytes,
    driverHeapBytes: threads === 1 ? memoryBytes : driverBytes,
    executorHeapBytes: Math.floor(executorBytes / cores),
    processLimitBytes:
      memoryBytes + PROCESS_OVERHEAD_BYTES + (threads === 1 ? 1 : threads + 1) * THREAD_OVERHEAD_BYTES,
  };
}

function environmentOf(conf: Conf): Record<string, string> {
  const variables = Object.entries(conf).flatMap(([key, value]) => {
    const name = ENVIRONMENT_KEY.exec(key)?.[1];
    if (name === undefined) return [];
    if (!/[=\0]/.test(name) && !value.includes('\0')) return [[name, value]];
    throw new MillraceError(
      'INVALID_SETTING',
      `${JSON.stringify(key)} cannot be a variable. Remove any = from its name and any NUL from both.`,
    );
  });
  return Object.fromEntries(variables);
}
