import { SparkSession } from 'millrace';
import { onTestFinished } from 'vitest';
import { ManualClock } from '../../dist/engine/clock.js';
import { DriverRuntime } from '../../dist/engine/runtime/driver-runtime.js';
import { setRuntime } from '../../dist/engine/runtime/runtime.js';

export function sessionOn(runtime) {
  const previous = setRuntime(runtime);
  const spark = SparkSession.builder().getOrCreate();
  setRuntime(previous);
  return spark;
}

/** A session on a manual clock, so its queries look for input only when `processAllAvailable` asks. */
export function openSession({
  nowMs = 0,
  clock = new ManualClock(nowMs),
  conf = {},
  stopsAtEnd = true,
  ...options
} = {}) {
  const log = [];
  const progress = [];
  const spark = sessionOn(
    new DriverRuntime({
      clock,
      conf: { 'spark.task.maxFailures': '1', ...conf },
      log: (line) => log.push(line),
      onProgress: (batch) => progress.push(batch),
      ...options,
    }),
  );
  if (stopsAtEnd)
    onTestFinished(() =>
      Promise.allSettled(spark.streams.active.map((query) => query.stop({ graceful: false }))),
    );
  return { spark, clock, log, progress };
}

/** Starts a query that gathers its batches. `next` resolves to the rows of those that new input has caused. */
export async function gather(frame, mode = 'append', configure = (writer) => writer) {
  const batches = [];
  const writer = frame.writeStream.outputMode(mode).foreachBatch(async (batch, batchId) => {
    batches.push({ batchId, rows: await batch.collect() });
  });
  const query = await configure(writer).start();
  let seenCount = 0;
  async function next() {
    await query.processAllAvailable();
    const rows = batches.slice(seenCount).flatMap((batch) => batch.rows);
    seenCount = batches.length;
    return rows;
  }
  return { query, batches, next };
}
