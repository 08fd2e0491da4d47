import { MillraceError } from '../../engine/errors.js';
import type { Conf } from '../../engine/settings.js';
import type { SparkPlacement } from '../../engine/spark/placement.js';
import type { Job, JobRequest } from '../job.js';
import { JOB_CONF_KEYS, queueAskedBy } from '../job-settings.js';
import type { Resources } from '../resources.js';
import type { LocateFile } from './files.js';
import { type DeployMode, jobKindOf, type SparkSettings } from './settings.js';

/** Keys whose values are files, parted by commas, that Spark reads on this machine. */
const FILE_KEYS = [
  'spark.jars',
  'spark.files',
  'spark.archives',
  'spark.submit.pyFiles',
  'spark.yarn.dist.archives',
  'spark.yarn.dist.files',
  'spark.yarn.dist.jars',
  'spark.yarn.dist.pyFiles',
  'spark.yarn.archive',
  'spark.yarn.jar',
  'spark.yarn.jars',
  'spark.jars.ivySettings',
  'spark.kerberos.keytab',
  'spark.yarn.keytab',
];

/** The first would replace the master, and the second lets a proxy user's code run as the server's user. */
const ALWAYS_DENIED = ['spark.remote', 'spark.submit.proxyUser.allowCustomClasspathInClusterMode'];

/** Livy's fields, by the key that each becomes. Only YARN knows Livy's key for archives. */
export function fieldsAsConf(
  request: JobRequest,
  master: string,
): Record<string, string | number | string[] | undefined> {
  return {
    'spark.driver.memory': request.driverMemory,
    'spark.driver.cores': request.driverCores,
    'spark.executor.memory': request.executorMemory,
    'spark.executor.cores': request.executorCores,
    'spark.executor.instances': request.numExecutors,
    'spark.jars': request.jars,
    'spark.files': request.files,
    'spark.submit.pyFiles': request.pyFiles,
    [master === 'yarn' ? 'spark.yarn.dist.archives' : 'spark.archives']: request.archives,
  };
}

function fixedConfOf(master: string, deployMode: DeployMode): Conf {
  return { 'spark.master': master, 'spark.submit.deployMode': deployMode };
}

export function refuseConf(keys: string[], fix: string): MillraceError {
  return new MillraceError(
    'CONF_NOT_ALLOWED',
    `Blacklisted configuration values in session config: ${keys.join(', ')}. ${fix}.`,
  );
}

/** A field counts as the key that it becomes, so that denying one denies both. */
export function checkSparkConf(request: JobRequest, { master, deployMode, deniedKeys }: SparkSettings): void {
  const { conf = {}, queue, proxyUser } = request;
  const malformed = Object.keys(conf).find((key) => key.startsWith('spark.') && /[\s=\p{Cc}]/u.test(key));
  if (malformed !== undefined) {
    const message = `${JSON.stringify(malformed)} cannot be a key of Spark's. Remove any space or = from it.`;
    throw new MillraceError('INVALID_SETTING', message);
  }
  const fixed = fixedConfOf(master, jobKindOf(request) === 'application' ? deployMode : 'client');
  for (const [key, value] of Object.entries(fixed)) {
    if ((conf[key] ?? value) !== value)
      throw refuseConf([key], `On this server it is ${value}. Remove the key`);
  }
  const fields = { ...fieldsAsConf(request, master), [JOB_CONF_KEYS.queue]: queue, proxyUser };
  const given = Object.entries(fields).filter(([, value]) => [value ?? []].flat().length > 0);
  const denied = [...new Set([...Object.keys(conf), ...given.map(([key]) => key)])].filter((key) =>
    [...ALWAYS_DENIED, ...deniedKeys].some((rule) =>
      rule.endsWith('*') ? key.startsWith(rule.slice(0, -1)) : key === rule,
    ),
  );
  if (denied.length > 0)
    throw refuseConf(denied, 'This server lets no request set that, in conf or by a field. Remove it');
}

export async function locateAll(files: readonly string[], locate: LocateFile): Promise<string[]> {
  const located: string[] = [];
  for (const file of files.filter(Boolean)) located.push(await locate(file));
  return located;
}

/** The request's keys of Spark's own, with each file that they name checked and located. */
export async function sparkConfOf(
  request: JobRequest,
  spark: SparkSettings,
  locate: LocateFile,
): Promise<Conf> {
  checkSparkConf(request, spark);
  const fixed = fixedConfOf(spark.master, spark.deployMode);
  const conf = Object.fromEntries(
    Object.entries(request.conf ?? {}).filter(([key]) => key.startsWith('spark.') && !(key in fixed)),
  );
  for (const key of FILE_KEYS) {
    const files = conf[key]?.split(',').map((file) => file.trim());
    if (files) conf[key] = (await locateAll(files, locate)).join(',');
  }
  return conf;
}

/** Where the executors of a bundle run. */
export async function placementOf(
  { id, request }: Job,
  { executorCount, coresPerExecutor }: Resources,
  spark: SparkSettings,
  locate: LocateFile,
): Promise<SparkPlacement> {
  const conf = await sparkConfOf(request, spark, locate);
  const queue = queueAskedBy(request);
  return {
    home: spark.home,
    master: spark.master,
    name: request.name ?? conf['spark.app.name'] ?? `millrace-${id}`,
    executorCount,
    coresPerExecutor,
    conf: queue ? { ...conf, [JOB_CONF_KEYS.queue]: queue } : conf,
    proxyUser: request.proxyUser || null,
  };
}
