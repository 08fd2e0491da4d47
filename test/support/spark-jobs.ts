import { beforeAll } from 'vitest';
import { openServerProcess } from './server.js';
import { QUICK_JVM, startSparkCluster } from './spark.js';

export const PATIENT = { timeoutMs: 600_000, everyMs: 200 };

/** The fields that send a bundle to Spark, as two executors. */
export function onSpark({ conf, ...fields } = {}) {
  const quick = { 'spark.driver.extraJavaOptions': QUICK_JVM, 'spark.executor.extraJavaOptions': QUICK_JVM };
  return { numExecutors: 2, ...fields, conf: { 'millrace.engine': 'spark', ...quick, ...conf } };
}

/** One standalone cluster for a file's tests. `openServer` starts a server that uses it. */
export function useSparkCluster() {
  const spark = {
    openServer: (folder, master = spark.master) =>
      openServerProcess(folder, ['--spark-home', spark.home, '--spark-master', master], { env: spark.env }),
  };
  beforeAll(async () => {
    Object.assign(spark, await startSparkCluster());
    return spark.close;
  }, 900_000);
  return spark;
}
