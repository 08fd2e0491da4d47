import { Milliseconds, StreamingContext } from 'millrace';
import { expect, onTestFinished } from 'vitest';
import { systemClock } from '../../dist/engine/clock.js';
import { DriverRuntime } from '../../dist/engine/runtime/driver-runtime.js';
import { setRuntime } from '../../dist/engine/runtime/runtime.js';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { until } from './process-server.js';
import { openSession } from './session.js';

// What every implementation of a seam must do, for those that talk to a real service and so run on the real clock.

/** A context on the real clock. Open another on the same `storage` to restart it. */
export function openLiveContext({ storage = new MemoryStorage(), conf = {} } = {}) {
  const log = [];
  const settings = {
    'spark.task.maxFailures': '1',
    'spark.streaming.receiverRestartDelay': '100ms',
    ...conf,
  };
  const previous = setRuntime(new DriverRuntime({ storage, conf: settings, log: (line) => log.push(line) }));
  const ssc = new StreamingContext(Milliseconds(50));
  setRuntime(previous);
  onTestFinished(() => ssc.stop({ graceful: false }).catch(() => undefined));
  return {
    ssc,
    log,
    /** Gathers a stream's records. `seen` resolves once `isDone` holds for them, and rejects if the stream fails first. */
    gather(stream) {
      const records = [];
      stream.foreachRDD(async (rdd) => records.push(...(await rdd.collect())));
      const seen = async (isDone) => {
        await until(
          async () =>
            isDone(records) || (ssc.getState() === 'STOPPED' && ssc.awaitTermination().then(() => true)),
        );
        return records;
      };
      return { records, seen };
    },
  };
}

export function openLiveSession(options = {}) {
  return openSession({ clock: systemClock, ...options });
}

/**
 * `streamOf(ssc)` gives a stream of the texts that `feed(text)` sends, in order. `feed` is called only while a stream
 * runs, unless the service `keepsInput` for one that is down. It resolves once the text is sent.
 */
export async function expectSourceContract({ streamOf, feed, keepsInput }) {
  const storage = new MemoryStorage();
  const failing = openLiveContext({ storage });
  let failedBatch;
  streamOf(failing.ssc).foreachRDD(async (rdd, _time, { batchId }) => {
    const rows = await rdd.collect();
    if (rows.length === 0) return;
    failedBatch = { batchId, rows };
    throw new Error('not committed');
  });
  await failing.ssc.start();
  await Promise.all([feed('a'), expect(failing.ssc.awaitTermination()).rejects.toThrow('not committed')]);

  async function runUntil(text) {
    if (keepsInput) await feed(text);
    const job = openLiveContext({ storage });
    const stream = streamOf(job.ssc);
    const batches = [];
    stream.foreachRDD(async (rdd, _time, { batchId }) =>
      batches.push({ batchId, rows: await rdd.collect() }),
    );
    const { records, seen } = job.gather(stream);
    await job.ssc.start();
    if (!keepsInput) await feed(text);
    await seen(() => records.includes(text));
    await job.ssc.stop();
    return { records, batches };
  }
  const second = await runUntil('b');
  expect([second.batches[0], second.records]).toEqual([failedBatch, ['a', 'b']]);
  expect((await runUntil('c')).records).toEqual(['c']);
}

/** `write(stream)` adds the output to a stream of texts, and `read()` resolves to all the texts that are in the target. */
export async function expectSinkContract({ write, read }) {
  async function run(storage, batches, isFailing = false) {
    const { ssc } = openLiveContext({ storage });
    const stream = ssc.queueStream(batches);
    write(stream);
    stream.foreachRDD(() => isFailing && Promise.reject(new Error('not committed')));
    await ssc.start();
    await ssc.stop();
  }
  const storage = new MemoryStorage();
  await expect(run(storage, [['a', 'b']], true)).rejects.toThrow('not committed');
  await run(storage, [['a', 'b'], [], ['c']]);
  expect((await read()).toSorted()).toEqual(['a', 'b', 'c']);
  // Another checkpoint's batches have the same numbers, and are no repeats.
  await run(new MemoryStorage(), [['d']]);
  expect((await read()).toSorted()).toEqual(['a', 'b', 'c', 'd']);
}
