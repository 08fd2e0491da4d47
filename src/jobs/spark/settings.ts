import { MillraceError } from '../../engine/errors.js';
import { invalidSetting } from '../../engine/units.js';
import type { JobRequest } from '../job.js';

export const ENGINE_KEY = 'millrace.engine';
/** The engine reads the last two. */
export const SPARK_ENGINE_KEYS = [ENGINE_KEY, 'millrace.spark.node', 'millrace.spark.installDir'];

export type DeployMode = 'client' | 'cluster';

/** The operator's choices. */
export interface SparkSettings {
  /** The folder that holds `bin/spark-submit`. */
  home: string;
  master: string;
  /** For existing applications only. A bundle's driver always runs here. */
  deployMode: DeployMode;
  /** Of the standalone master's or the ResourceManager's web interface, with its standbys. */
  webUrls: readonly string[];
  /** Keys that no request may set. One that ends in `*` is a prefix. */
  deniedKeys: readonly string[];
}

/** An `application` is a JAR or a Python file for `spark-submit`. The others are bundles, named by their engine. */
export type JobKind = 'embedded' | 'spark' | 'application';

export function isApplication(file: string): boolean {
  return /\.(?:jar|py)$/.test(file);
}

export function jobKindOf({ file, conf }: JobRequest): JobKind {
  if (isApplication(file)) return 'application';
  return conf?.[ENGINE_KEY] === 'spark' ? 'spark' : 'embedded';
}

/** For a new request only. */
export function refuseUnknownEngine({ conf }: JobRequest): void {
  const engine = conf?.[ENGINE_KEY] ?? 'embedded';
  if (engine !== 'embedded' && engine !== 'spark')
    throw invalidSetting(ENGINE_KEY, engine, 'embedded or spark');
}

export function clusterKindOf(master: string): 'standalone' | 'yarn' | 'other' {
  if (master === 'yarn') return 'yarn';
  return master.startsWith('spark://') ? 'standalone' : 'other';
}

function subjectOf({ file }: JobRequest): string {
  return isApplication(file) ? file : `${ENGINE_KEY}=spark`;
}

export function requireSpark(spark: SparkSettings | undefined, request: JobRequest): SparkSettings {
  if (spark) return spark;
  throw new MillraceError(
    'SPARK_NOT_CONFIGURED',
    `${subjectOf(request)} needs Spark, which this server is not set up for. Start it with --spark-home DIR and ` +
      '--spark-master URL, or with MILLRACE_SPARK_HOME and MILLRACE_SPARK_MASTER.',
  );
}

export function refuseSparkInForeground(request: JobRequest): void {
  refuseUnknownEngine(request);
  if (jobKindOf(request) === 'embedded') return;
  throw new MillraceError(
    'SPARK_NOT_CONFIGURED',
    `${subjectOf(request)} needs Spark, which only a server uses. Start one with millrace serve --spark-home DIR ` +
      '--spark-master URL, and send the job with millrace submit.',
  );
}
