import { MillraceError, messageOf } from '../../engine/errors.js';
import type { Conf } from '../../engine/settings.js';
import type { Job } from '../job.js';
import { propertiesFileOf, submitCommandOf } from './command.js';
import type { LocateFile } from './files.js';
import type { ApplicationRecord, Destination } from './record.js';
import { clusterKindOf, type SparkSettings } from './settings.js';
import { readMaster } from './standalone.js';
import { submitFileIn } from './submit-files.js';
import { Yarn, yarnTagOf } from './yarn.js';

/** One run of `spark-submit`, ready to start. */
export interface Submission {
  destination: Destination;
  args: string[];
  /** The content of the properties file. */
  properties: string;
}

export interface ApplicationSpec {
  jobKey: string;
  record: ApplicationRecord;
  /** Ignored, and not needed, once the record shows that the job has been submitted. */
  submission?: Submission;
}

/** Nothing is sent to a cluster on which it could be neither followed nor stopped. */
async function destinationOf(spark: SparkSettings, jobKey: string): Promise<Destination> {
  const { home, master, deployMode, webUrls } = spark;
  const destination = { home, master, deployMode, webUrls, waitsForEnd: false };
  if (deployMode === 'client') return destination;
  const { signal } = new AbortController();
  try {
    await (master === 'yarn' ? new Yarn(webUrls, jobKey, signal).report() : readMaster(destination, signal));
    return destination;
  } catch (error) {
    if (master !== 'yarn') return { ...destination, waitsForEnd: true };
    throw new MillraceError(
      'CLUSTER_UNAVAILABLE',
      `Nothing was submitted, because the ResourceManager cannot be asked (${messageOf(error)}). Check it, and --spark-web-url.`,
    );
  }
}

/** What following the application depends on. As options, these win over any properties. */
function trackingConfOf({ master, deployMode, waitsForEnd }: Destination, jobKey: string, conf: Conf): Conf {
  if (master === 'yarn') {
    const tags = [yarnTagOf(jobKey), conf['spark.yarn.tags']].filter(Boolean).join(',');
    return { 'spark.yarn.tags': tags, 'spark.yarn.submit.waitAppCompletion': 'false' };
  }
  if (clusterKindOf(master) !== 'standalone' || deployMode === 'client') return {};
  return {
    'spark.standalone.submit.waitAppCompletion': String(waitsForEnd),
    'spark.master.rest.enabled': 'false',
    'spark.driver.supervise': 'false',
  };
}

/** Checks the request again, since the files and the operator's limits may have changed while it waited. */
export async function prepareSubmission(
  { key, request }: Pick<Job, 'key' | 'request'>,
  record: ApplicationRecord,
  spark: SparkSettings,
  locate: LocateFile,
): Promise<Submission> {
  const { options, properties, operands } = await submitCommandOf(request, spark, locate);
  const destination = await destinationOf(spark, key);
  const tracking = Object.entries(trackingConfOf(destination, key, properties));
  return {
    destination,
    args: [
      ...['--master', spark.master, '--deploy-mode', spark.deployMode],
      ...['--properties-file', submitFileIn(record.dir, 'properties')],
      ...tracking.flatMap(([name, value]) => ['--conf', `${name}=${value}`]),
      ...options,
      ...operands,
    ],
    properties: await propertiesFileOf(spark.home, properties),
  };
}
