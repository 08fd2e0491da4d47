import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode, MillraceError } from '../../engine/errors.js';
import type { Conf } from '../../engine/settings.js';
import { formatProperties } from '../../engine/spark/properties.js';
import type { JobRequest } from '../job.js';
import { fieldsAsConf, locateAll, refuseConf, sparkConfOf } from './conf.js';
import type { LocateFile } from './files.js';
import { clusterKindOf, type SparkSettings } from './settings.js';

/** A request in the terms of `spark-submit`. */
export interface SubmitCommand {
  /** Livy's fields. */
  options: string[];
  /** The request's `conf`. It may hold secrets, so it goes in a file. */
  properties: Conf;
  /** The file and its arguments. Spark reads no option after the file. */
  operands: string[];
}

const PY_FILES_KEY = 'spark.submit.pyFiles';

/** A value that looks like a flag is joined to its own. */
export function option(flag: string, value: string | undefined): string[] {
  if (!value) return [];
  return value.startsWith('-') ? [`${flag}=${value}`] : [flag, value];
}

function refuseImpossible(request: JobRequest, { master, deployMode }: SparkSettings): void {
  const { file, args = [], conf = {}, className, name, queue, proxyUser } = request;
  const refuse = (message: string): MillraceError => new MillraceError('INVALID_SETTING', message);
  for (const [field, value = ''] of Object.entries({ className, name, queue, proxyUser }))
    if (/\p{Cc}/u.test(value)) throw refuse(`${field} has a control character. Remove it.`);
  if (args.some((arg) => arg.includes('\0')))
    throw refuse('args has a NUL, which no process can take. Remove it.');
  if (clusterKindOf(master) !== 'standalone' || deployMode !== 'cluster') return;
  if (file.endsWith('.py')) {
    throw new MillraceError(
      'UNSUPPORTED_BUNDLE',
      `${file} cannot run here: standalone Spark runs no Python in cluster mode. Use a server with --spark-deploy-mode client.`,
    );
  }
  if (conf['spark.driver.supervise']?.trim().toLowerCase() === 'true')
    throw refuseConf(
      ['spark.driver.supervise'],
      'A relaunched driver has a new id, so it could not be followed. Remove the key',
    );
}

/** Maps the fields as Livy does: one wins over its key, except that lists of files are joined. */
export async function submitCommandOf(
  request: JobRequest,
  spark: SparkSettings,
  locate: LocateFile,
): Promise<SubmitCommand> {
  refuseImpossible(request, spark);
  const properties = { ...(await sparkConfOf(request, spark, locate)) };
  const options = [
    ...option('--name', request.name),
    ...option('--class', request.className),
    ...option('--proxy-user', request.proxyUser),
    ...option('--queue', request.queue),
  ];
  for (const [key, field] of Object.entries(fieldsAsConf(request, spark.master))) {
    const parts = Array.isArray(field) ? [...(await locateAll(field, locate)), properties[key]] : [field];
    const value = parts.filter(Boolean).join(',');
    if (value === '') continue;
    delete properties[key];
    options.push(...(key === PY_FILES_KEY ? option('--py-files', value) : ['--conf', `${key}=${value}`]));
  }
  return { options, properties, operands: [await locate(request.file), ...(request.args ?? [])] };
}

/** Spark reads a properties file in place of the operator's defaults, so those go in too. The last value of a key wins. */
export async function propertiesFileOf(home: string, properties: Conf): Promise<string> {
  const path = join(process.env.SPARK_CONF_DIR || join(home, 'conf'), 'spark-defaults.conf');
  const defaults = await readFile(path, 'utf8').catch((error: unknown) => {
    if (errorCode(error) === 'ENOENT') return '';
    throw error;
  });
  const graceful = formatProperties({ 'spark.streaming.stopGracefullyOnShutdown': 'true' });
  return `${graceful}${defaults}\n\n${formatProperties(properties)}`;
}
