import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { openLiveContext, openLiveSession } from './contracts.js';
import { until } from './process-server.js';
import { runTool, systemTool } from './tools.js';

export const SKIPPING = { 'millrace.source.onMalformed': 'skip' };

export function numbered(count, prefix = '') {
  return Array.from({ length: count }, (_, at) => `${prefix}${at}`);
}

/** Counts the writes to write-ahead logs, and can hold them up or fail them. */
export class WatchedStorage extends MemoryStorage {
  logWriteCount = 0;
  beforeLogWrite = () => undefined;

  async putIfAbsent(path, bytes) {
    if (path.includes('received/')) {
      this.logWriteCount++;
      await this.beforeLogWrite();
    }
    return super.putIfAbsent(path, bytes);
  }
}

/** Starts a job that gathers `streamOf(ssc)`. */
export async function startJob(streamOf, options) {
  const job = openLiveContext(options);
  const { records, seen } = job.gather(streamOf(job.ssc));
  await job.ssc.start();
  return {
    ...job,
    records,
    seen,
    received: (count) => seen(() => records.length >= count),
    logged: (pattern) => until(() => job.log.find((line) => pattern.test(line))),
  };
}

/** Starts a query over `frameOf(readStream)`. Resolves to a function that waits for so many rows. */
export async function startQuery(frameOf) {
  const { spark } = openLiveSession();
  const rows = [];
  const writer = frameOf(spark.readStream).writeStream;
  const query = await writer.foreachBatch(async (batch) => rows.push(...(await batch.collect()))).start();
  return (count) => until(() => query.processAllAvailable().then(() => rows.length >= count && rows));
}

/** A certificate for 127.0.0.1 that is its own authority. */
export async function selfSigned(certFile, keyFile) {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=millrace';
  const rest = ['-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', keyFile, '-out', certFile];
  await runTool(systemTool('openssl', 'openssl'), [...request.split(' '), ...rest]);
  return { certFile, keyFile };
}
