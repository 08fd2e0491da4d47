import { type ChildProcess, spawn } from 'node:child_process';
import { mkdir, mkdtemp, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { installedPath } from '../installation.js';
import type { JobSpec } from '../runtime/job.js';
import { MIB } from '../units.js';
import { compileBridge, packBundle } from './packing.js';
import type { SparkPlacement } from './placement.js';
import { formatProperties } from './properties.js';
import { ADDRESS_VARIABLE } from './wire.js';

export type SparkJobSpec = JobSpec & { spark: SparkPlacement };

/** Spark refuses a JVM with much less. */
const LEAST_JVM_BYTES = 512 * MIB;
/** For what lies outside the heaps, in the JVM and in each Node process. */
const JVM_OVERHEAD_BYTES = 384 * MIB;
const NODE_OVERHEAD_BYTES = 128 * MIB;

const DEFAULTS = {
  'spark.log.level': 'WARN',
  'spark.executor.syncLogLevel.enabled': 'true',
  'spark.ui.showConsoleProgress': 'false',
  // A partition stays where it first ran, so the first batch waits a while for all executors.
  'spark.scheduler.minRegisteredResourcesRatio': '1',
  // A task goes to its state, and not to its input.
  'spark.shuffle.reduceLocality.enabled': 'false',
  'spark.dynamicAllocation.enabled': 'false',
};

function inMib(bytes: number): number {
  return Math.ceil(bytes / MIB);
}

function installDirOf({ conf }: JobSpec): string {
  return conf['millrace.spark.installDir'] ?? installedPath('');
}

/** Starts a Node process on an executor. By default all lies there where it does here. */
export function nodeCommandOf(spec: JobSpec): string[] {
  return [
    spec.conf['millrace.spark.node'] ?? process.execPath,
    `--max-old-space-size=${inMib(spec.executorHeapBytes)}`,
    join(installDirOf(spec), 'dist/engine/spark/executor-process.js'),
  ];
}

/** The JVMs hold the blocks between stages, so each gets as much as Node does. */
function confOf({ spark, driverHeapBytes, executorHeapBytes }: SparkJobSpec): Record<string, string> {
  const { executorCount, coresPerExecutor: cores } = spark;
  const overheadBytes = JVM_OVERHEAD_BYTES + cores * (executorHeapBytes + NODE_OVERHEAD_BYTES);
  return {
    ...DEFAULTS,
    'spark.executor.memoryOverhead': `${inMib(overheadBytes)}m`,
    ...spark.conf,
    'spark.app.name': spark.name,
    'spark.driver.memory': `${inMib(Math.max(LEAST_JVM_BYTES, driverHeapBytes))}m`,
    'spark.executor.memory': `${inMib(Math.max(LEAST_JVM_BYTES, cores * executorHeapBytes))}m`,
    'spark.executor.instances': String(executorCount),
    'spark.executor.cores': String(cores),
    'spark.cores.max': String(executorCount * cores),
  };
}

/** The bridge always runs beside Millrace's driver, and writes to the job's log. */
export async function submitBridge(spec: SparkJobSpec, address: string): Promise<ChildProcess> {
  const { home, master, proxyUser } = spec.spark;
  await mkdir(spec.scratchDir, { recursive: true });
  const workDir = await mkdtemp(join(spec.scratchDir, 'millrace-spark-'));
  const properties = join(workDir, 'spark.properties');
  const [jar, archive] = await Promise.all([
    compileBridge(home, workDir),
    packBundle(spec.modulePath, installDirOf(spec), workDir),
    writeFile(properties, formatProperties(confOf(spec)), { mode: 0o600 }),
  ]);
  const args = [
    `--master=${master}`,
    '--deploy-mode=client',
    `--properties-file=${properties}`,
    '--load-spark-defaults',
    ...(proxyUser === null ? [] : [`--proxy-user=${proxyUser}`]),
    '--class=millrace.bridge.Bridge',
  ];
  return spawn(join(home, 'bin/spark-submit'), [...args, jar, archive], {
    env: { ...process.env, SPARK_HOME: home, [ADDRESS_VARIABLE]: address },
    stdio: ['ignore', 1, spec.mergesOutput ? 1 : 2],
  });
}
