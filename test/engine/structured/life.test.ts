import { functions, Seconds, Trigger } from 'millrace';
import { expect, test } from 'vitest';
import { inspectCheckpoint } from '../../../dist/engine/checkpoint/inspect.js';
import { MemoryStorage } from '../../../dist/engine/storage/memory-storage.js';
import { seededRandom } from '../../support/random.js';
import { scratch } from '../../support/scratch.js';
import { gather, openSession } from '../../support/session.js';

function nextEvent(spark, hook) {
  return new Promise((resolve) => spark.streams.addListener({ [hook]: resolve }));
}

test("progress has Spark's fields, and listeners hear of each turn", async () => {
  const { spark, clock, progress } = openSession({ nowMs: 1000 });
  const [started, idle, terminated] = ['onQueryStarted', 'onQueryIdle', 'onQueryTerminated'].map((hook) =>
    nextEvent(spark, hook),
  );
  const committed = nextEvent(spark, 'onQueryProgress');
  const times = spark.readStream.schema('at TIMESTAMP').queue([[new Date(2000), new Date(4000)]]);
  const counts = times
    .withWatermark('at', Seconds(1))
    .groupBy(functions.window('at', Seconds(1)))
    .count();
  const { query, next } = await gather(counts, 'update', (writer) => writer.queryName('counts'));
  await next();
  const ids = { id: query.id, runId: query.runId };
  expect(await started).toEqual({ ...ids, name: 'counts', timestamp: '1970-01-01T00:00:01.000Z' });
  expect((await committed).progress).toMatchObject({
    ...ids,
    batchId: 0,
    numInputRows: 2,
    eventTime: { avg: '1970-01-01T00:00:03.000Z', watermark: '1970-01-01T00:00:00.000Z' },
    stateOperators: [{ operatorName: 'stateStoreSave', numRowsTotal: 2, numRowsUpdated: 2 }],
    sources: [{ description: 'queue', startOffset: null, endOffset: { logOffset: 0 }, numInputRows: 2 }],
    sink: { description: 'foreachBatch', numOutputRows: 2 },
  });
  expect(progress.map((batch) => batch.query)).toEqual(query.recentProgress);
  expect(query.lastProgress.eventTime).toEqual({ watermark: '1970-01-01T00:00:03.000Z' });
  expect(query.status.message).toBe('Waiting for data to arrive');
  clock.advance(10_000);
  expect(await idle).toMatchObject(ids);
  await query.stop();
  expect(await terminated).toEqual({ ...ids, exception: null });
});

test('an interval trigger runs at once, then on multiples of the interval, and makes up no tick', async () => {
  const { spark, clock, progress } = openSession({ nowMs: 1300 });
  const first = nextEvent(spark, 'onQueryProgress');
  await gather(spark.readStream.schema('n INT').queue([[1], [2], [3]]), 'append', (writer) =>
    writer.trigger(Trigger.ProcessingTime('1 second')),
  );
  await first;
  for (const stepsMs of [[699, 1], [5500]]) {
    await new Promise(setImmediate);
    const committed = nextEvent(spark, 'onQueryProgress');
    for (const stepMs of stepsMs) clock.advance(stepMs);
    await committed;
  }
  expect(progress.map(({ batchTimeMs }) => batchTimeMs)).toEqual([1300, 2000, 7500]);
});

test('queries run side by side, each in a folder that follows its name', async () => {
  const folder = scratch();
  const seen = [];
  for (const names of [
    ['a', 'b/c'],
    ['b/c', 'a'],
  ]) {
    const { spark } = openSession({ conf: { 'spark.sql.streaming.checkpointLocation': folder.root } });
    const stream = spark.readStream.schema('n INT').queue([[1]]);
    const start = (name) =>
      stream.writeStream
        .queryName(name)
        .foreach(() => seen.push(name))
        .start();
    const queries = await Promise.all(names.map(start));
    await expect(start('A')).rejects.toThrow('A query named "A" is running');
    expect(await spark.streams.awaitAnyTermination(0)).toBe(false);
    await spark.stop();
    expect([await spark.streams.awaitAnyTermination(), queries[0].isActive]).toEqual([true, false]);
  }
  expect(seen.sort()).toEqual(['a', 'b/c']);
  expect(folder.list()).toEqual(['stream-named-a', 'stream-named-b%2fc']);
});

test('a failed batch is run again with its rows, time and identity', async () => {
  const storage = new MemoryStorage();
  const calls = [];
  for (const [nowMs, queue] of [
    [1000, [[1]]],
    [9000, [[1], [2]]],
  ]) {
    const stream = openSession({ storage, nowMs }).spark.readStream.schema('n INT').queue(queue);
    const write = async (batch, _id, identity) => {
      if (calls.push([identity, await batch.collect()]) === 1) throw new Error('no room');
    };
    const query = await stream.selectExpr('n', 'now()').writeStream.foreachBatch(write).start();
    await query
      .processAllAvailable()
      .catch(() => expect(query.exception().message).toBe('Output 1 (foreachBatch) failed: no room'));
  }
  expect(calls[1]).toEqual(calls[0]);
  expect(calls[2][1]).toEqual([{ n: 2, now: new Date(9000) }]);
});

test('filters and projections may change across a restart, and keys and aggregates may not', async () => {
  const storage = new MemoryStorage();
  const queue = [];
  async function run(sql) {
    const { spark } = openSession({ storage });
    queue.push([['a', 1, 10]]);
    spark.readStream.schema('key STRING, n INT, m INT').queue(queue).createOrReplaceTempView('t');
    const { next, query } = await gather(spark.sql(sql), 'update');
    return next().finally(() => query.stop());
  }
  await run('SELECT key, sum(n) FROM t GROUP BY key');
  expect(await run('SELECT sum(x.n) * 100 AS total FROM t AS x WHERE m > 0 GROUP BY x.key')).toEqual([
    { total: 200 },
  ]);
  for (const changed of [
    'SELECT key, sum(m) FROM t GROUP BY key',
    'SELECT sum(n) FROM t GROUP BY upper(key)',
    'SELECT key FROM t',
  ])
    await expect(run(changed)).rejects.toThrow('The checkpoint does not fit this code');
});

test('large state survives restarts whole, while a commit follows what changed and the checkpoint stays small', async () => {
  const storage = new MemoryStorage();
  const random = seededRandom(3);
  const queue = [[[0, 20_000]]];
  const expected = Array.from({ length: 20_000 }, () => 1);
  const commitBytes = [];
  for (let run = 0; run < 4; run++) {
    const { spark, progress } = openSession({ storage });
    for (let batch = 0; batch < 20; batch++) {
      const first = Math.floor(random() * 19_500);
      queue.push([[first, first + 500]]);
      for (let key = first; key < first + 500; key++) expected[key]++;
    }
    spark.readStream.schema('a INT, b INT').queue(queue).createOrReplaceTempView('spans');
    const keyed = 'SELECT CAST(unnest(range(a, b)) AS HUGEINT) + 9007199254740993 AS key FROM spans';
    const totals = `SELECT count(*) AS keys, sum(n * (key - 9007199254740993)) AS sum FROM (SELECT key, count(*) AS n FROM (${keyed}) GROUP BY key)`;
    const { next, query } = await gather(spark.sql(totals), 'complete');
    expect((await next()).at(-1)).toEqual({
      keys: 20_000,
      sum: expected.reduce((sum, n, key) => sum + n * key, 0),
    });
    await query.stop();
    commitBytes.push(...progress.map((batch) => batch.commitBytes));
  }
  const [wholeBytes, ...laterBytes] = commitBytes;
  expect(laterBytes.reduce((sum, bytes) => sum + bytes) / laterBytes.length).toBeLessThan(wholeBytes / 5);
  const { steps } = await inspectCheckpoint(storage);
  expect(steps[1].entries).toBe(20_000);
  expect(steps[1].storedBytes).toBeLessThan(3 * wholeBytes);
});

test('awaitAnyTermination also waits for a query that starts later', async () => {
  const { spark } = openSession();
  const start = () => gather(spark.readStream.format('rate').load());
  await start();
  const ended = spark.streams.awaitAnyTermination();
  await (await start()).query.stop();
  expect(await ended).toBe(true);
});
