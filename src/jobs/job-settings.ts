import { MillraceError } from '../engine/errors.js';
import { type Conf, confKey, ENGINE_CONF_KEYS, parseEngineSettings } from '../engine/settings.js';
import { localPath } from '../engine/storage/local-storage.js';
import { HADOOP_CONF_KEY, resolveLocation } from '../engine/storage/location.js';
import { invalidSetting, parseCount, parseDurationMs } from '../engine/units.js';
import type { JobRequest } from './job.js';
import { parseResources, RESOURCE_KEYS, type Resources } from './resources.js';
import { type DeployMode, isApplication, jobKindOf, SPARK_ENGINE_KEYS } from './spark/settings.js';

export const JOB_CONF_KEYS = {
  stopTimeout: 'millrace.stop.timeout',
  stopAfter: 'millrace.stop.after',
  markerFile: 'millrace.stop.markerFile',
  maxBackoff: 'millrace.retry.maxBackoff',
  queue: 'spark.yarn.queue',
  maxAttempts: 'spark.yarn.maxAppAttempts',
  failureValidity: 'spark.yarn.am.attemptFailuresValidityInterval',
} as const;

const KNOWN_KEYS = new Set([
  ...ENGINE_CONF_KEYS,
  ...SPARK_ENGINE_KEYS,
  ...Object.values(JOB_CONF_KEYS),
  ...Object.values(RESOURCE_KEYS),
]);
const ENVIRONMENT_KEY = /^spark\.(?:executorEnv|yarn\.appMasterEnv)\.(.+)$/;
const APPLICATION_KEYS: string[] = [JOB_CONF_KEYS.stopTimeout, JOB_CONF_KEYS.stopAfter];
const IGNORED_FIELDS = ['driverCores', 'proxyUser', 'jars', 'pyFiles', 'files', 'archives'] as const;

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

/** Checks all of a request's settings, the engine's too. `deployMode` is where an application's driver runs. */
export function parseJobSettings(request: JobRequest, deployMode: DeployMode = 'client'): JobSettings {
  const conf = confReadOf(request);
  const { checkpointDir } = parseEngineSettings(conf);
  const durationMs = (key: string, fallback: string, bareUnit?: 's'): number =>
    parseDurationMs(key, conf[key] ?? fallback, bareUnit);
  const { stopTimeout, stopAfter, markerFile, maxAttempts, failureValidity, maxBackoff } = JOB_CONF_KEYS;
  if (conf[markerFile]?.trim() === '') throw invalidSetting(markerFile, '', 'the path of a file');
  return {
    resources: parseResources(request, deployMode),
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
  const kind = jobKindOf(request);
  const given = Object.keys(request.conf ?? {});
  if (kind === 'application') {
    const unread = given.filter((key) => !key.startsWith('spark.') && !APPLICATION_KEYS.includes(key));
    return unread.length > 0
      ? [`These conf keys do not apply to a Spark application and are ignored: ${unread.join(', ')}.`]
      : [];
  }
  const fields = IGNORED_FIELDS.filter(
    (field) => [request[field] ?? []].flat().length > 0 && !(kind === 'spark' && field === 'proxyUser'),
  );
  const keys = given.filter(
    (key) =>
      kind === 'embedded' &&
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

/** An application's other keys are Spark's to read. Above all, only the cluster may retry it. */
function confReadOf({ file, conf = {} }: JobRequest): Conf {
  if (!isApplication(file)) return conf;
  return Object.fromEntries(Object.entries(conf).filter(([key]) => APPLICATION_KEYS.includes(key)));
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
