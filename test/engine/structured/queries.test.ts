import { functions, Seconds } from 'millrace';
import { describe, expect, test } from 'vitest';
import { gather, openSession } from '../../support/session.js';
import { sorted } from '../../support/stream.js';

const { col, count, expr, lit, sum, timestamp_seconds, udf, window } = functions;

/** A stream of `[time in seconds, key, value]`, also as the views `events` and, with a watermark, `timed`. */
function openEvents(options = {}) {
  const session = openSession(options);
  const queue = [];
  const events = session.spark.readStream
    .schema('t DOUBLE, key STRING, v LONG')
    .queue(queue)
    .select(timestamp_seconds('t').alias('ts'), 'key', 'v');
  events.createOrReplaceTempView('events');
  events.withWatermark('ts', '10 seconds').createOrReplaceTempView('timed');
  async function run(query, mode) {
    const running = await gather(typeof query === 'string' ? session.spark.sql(query) : query, mode);
    const add = async (...rows) => {
      queue.push(rows.map((row) => (Array.isArray(row) ? row : [row, 'a', 1])));
      return sorted((await running.next()).map(Object.values));
    };
    return { ...running, add };
  }
  return { ...session, events, run };
}

const COUNTS =
  "SELECT unix_seconds(window.start) AS start, count(*) FROM timed GROUP BY window(ts, '5 seconds')";

describe('windows of 5 s under a watermark of 10 s', () => {
  test('append emits a window once, in a batch of its own, and counts the late', async () => {
    const { add, query } = await openEvents().run(COUNTS, 'append');
    expect(await add(10, 11, 12, 13, 14, 15)).toEqual([]);
    expect(await add(25)).toEqual([[10, 5]]);
    expect(query.lastProgress).toMatchObject({
      batchId: 3,
      numInputRows: 0,
      stateOperators: [{ numRowsTotal: 2, numRowsRemoved: 1 }],
    });
    expect(await add(10, 11)).toEqual([]);
    expect(query.lastProgress.stateOperators[0].numRowsDroppedByWatermark).toBe(2);
  });

  test('update emits what changed', async () => {
    const { add } = await openEvents().run(COUNTS, 'update');
    expect(await add(10, 11, 12, 13, 14, 15)).toEqual([
      [10, 5],
      [15, 1],
    ]);
    expect(await add(25)).toEqual([[25, 1]]);
    expect(await add(10, 25)).toEqual([[25, 2]]);
  });

  test('complete drops nothing', async () => {
    const { add } = await openEvents().run(COUNTS, 'complete');
    await add(10, 11, 12);
    await add(25, 25);
    expect(await add(10)).toEqual([
      [10, 4],
      [25, 2],
    ]);
  });

  test('times before 1970 have windows too', async () => {
    const { add } = await openEvents().run(COUNTS, 'append');
    expect(await add(-7, -5, -0.5, 10)).toEqual([
      [-10, 1],
      [-5, 2],
    ]);
  });

  test('a drain emits the open windows', async () => {
    const { add, query, batches } = await openEvents().run(COUNTS, 'append');
    await add(10, 16);
    await query.stop({ drain: true });
    expect(sorted(batches.at(-1).rows.map(Object.values))).toEqual([
      [10, 1],
      [15, 1],
    ]);
  });
});

describe('watermark options', () => {
  const counted = (frame) =>
    frame
      .groupBy(window('ts', Seconds(5)))
      .count()
      .selectExpr('unix_seconds(window.start)', 'count');

  test('a time far ahead of the clock closes no window, and its row is kept', async () => {
    const { events, run, log } = openEvents({ nowMs: 20_000 });
    const { add, query } = await run(
      counted(events.withWatermark('ts', '0 seconds', { maxFuture: '1 minute' })),
    );
    expect(await add(11, 9000)).toEqual([]);
    expect(await add(12, 16)).toEqual([[10, 2]]);
    expect(query.lastProgress.stateOperators[0].numRowsTotal).toBe(2);
    expect(log.join('\n')).toContain('1 of the times in ts lie too far ahead');
  });

  test.each([
    [{}, []],
    [{ idleTimeout: '30 seconds' }, [[10, 1]]],
  ])('a silent input holds the watermark back unless it may be idle: %o', async (options, afterWaiting) => {
    const { events, run, clock } = openEvents();
    const sideOf = (key) => events.filter(col('key').equalTo(key)).withWatermark('ts', '0 seconds', options);
    const { add } = await run(counted(sideOf('a').union(sideOf('silent'))));
    expect(await add(11, 17)).toEqual([]);
    clock.advance(29_000);
    expect(await add()).toEqual([]);
    clock.advance(1000);
    expect(await add()).toEqual(afterWaiting);
  });
});

describe('SQL', () => {
  test.each([
    [
      'SELECT key, count(DISTINCT v), approx_count_distinct(v) FROM events GROUP BY ALL',
      [
        ['a', 2, 2],
        ['b', 0, 0],
      ],
    ],
    [
      'SELECT e.key, first(v), last(v), list(v), arg_max(v, ts) FROM events e GROUP BY key',
      [
        ['a', 5, 5, [5, 7, 5], 5],
        ['b', null, null, [null], null],
      ],
    ],
    [
      'SELECT upper(key) AS k, sum(v) + 1 AS v FROM events GROUP BY k ORDER BY v DESC NULLS LAST LIMIT 1',
      [['A', 18]],
    ],
    ['SELECT max(n) FROM (SELECT key, count(*) AS n FROM events GROUP BY key)', [[3]]],
    [
      'SELECT key, rank() OVER (ORDER BY count(*)) FROM events GROUP BY key',
      [
        ['a', 2],
        ['b', 1],
      ],
    ],
    [
      'SELECT s.k, count(*) FROM (SELECT {k: key} AS s FROM events) GROUP BY s HAVING count(*) IN (SELECT 3)',
      [['a', 3]],
    ],
    ['SELECT x, count(*) FROM events, unnest([v, 7]) AS u(x) WHERE x = 7 GROUP BY 1', [[7, 5]]],
    [
      'SELECT max(9007199254740993), sum(v * 1e0), sum(v * 0.25) FROM events',
      [[9007199254740993n, 17, '4.25']],
    ],
    [
      "SELECT key, count(*) FROM events GROUP BY key HAVING key IN (SELECT key FROM (SELECT 'b' AS key))",
      [['b', 1]],
    ],
    ['SELECT key FROM events GROUP BY key HAVING count(*) > ALL (SELECT count(*) FROM range(2))', [['a']]],
    ["SELECT count(key), count(s.key) FROM (SELECT 'a' AS key) s RIGHT JOIN events USING (key)", [[4, 3]]],
    ['SELECT sum(v) AS a1, count(*) AS a2 FROM events GROUP BY key HAVING a1 > 5', [[17, 3]]],
    ['SELECT v, list_transform(collect_set(v), v -> v + 1) FROM events WHERE v = 7 GROUP BY v', [[7, [8]]]],
    [
      "SELECT window(ts, '3 seconds') AS w, count(*) FROM events GROUP BY w ORDER BY w.start LIMIT 1",
      [[{}, 2]],
    ],
    ['SELECT max(CAST(ts AS LONG)), unix_seconds(max(CAST(v AS TIMESTAMP))) FROM events', [[4, 7]]],
    ['SELECT count(*) FROM (SELECT DISTINCT key, epoch_us(ts) FROM timed)', [[4]]],
    [
      'SELECT count(*) FROM (SELECT DISTINCT ON (a.ts) a.ts AS t, b.ts FROM events a JOIN events b USING (key) WHERE b.v = 7)',
      [[3]],
    ],
    ["SELECT count(*) FROM events a JOIN events b ON a.key = b.key AND a.key IN (SELECT 'a')", [[9]]],
    [
      'SELECT key, count(*) FROM events a JOIN events b USING (key) JOIN events c USING (key) GROUP BY key',
      [
        ['a', 27],
        ['b', 1],
      ],
    ],
    [
      "SELECT key, count(s.key) FROM events a LEFT JOIN (SELECT 'a' AS key) s USING (key) JOIN events b USING (key) GROUP BY key",
      [
        ['a', 9],
        ['b', 0],
      ],
    ],
  ])('%s', async (query, expected) => {
    const { add, batches } = await openEvents().run(query, 'complete');
    await add([1, 'a', 5], [2, 'b', null]);
    await add([3, 'a', 7]);
    await add([4, 'a', 5]);
    const rows = sorted(batches.at(-1).rows.map(Object.values));
    expect(rows.map(String)).toEqual(expected.map(String));
  });

  test('an estimated count of many values is close', async () => {
    const { add } = await openEvents().run(
      'SELECT approx_count_distinct(v * 10000 + range) FROM events, range(10000)',
      'complete',
    );
    await add([1, 'a', 1], [1, 'a', 2]);
    const [[estimate]] = await add([1, 'a', 2], [1, 'a', 3]);
    expect(Math.abs(estimate / 30_000 - 1)).toBeLessThan(0.07);
  });

  test('streams joined by name keep their aliases and stars', async () => {
    const { add } = await openEvents().run(
      'SELECT * EXCLUDE (ts), l.ts IS NULL, r.ts IS NULL FROM (FROM timed WHERE v < 0) l FULL JOIN (FROM timed WHERE v > 0) r USING (key, ts)',
    );
    expect(await add([1, 'a', -1], [1, 'b', 2])).toEqual([]);
    expect(await add([1, 'a', 3])).toEqual([['a', -1, 3, false, false]]);
    expect(await add([20, 'c', 0])).toEqual([['b', null, 2, true, false]]);
  });

  test('three streams join, and an anti join waits for the watermark', async () => {
    const { add } = await openEvents().run(`
      SELECT a.v, b.v FROM timed a JOIN timed b ON b.ts = a.ts + INTERVAL 1 SECOND
      ANTI JOIN timed c ON c.ts = b.ts + INTERVAL 1 SECOND`);
    expect(await add([1, 'a', 1], [2, 'a', 2], [3, 'a', 3])).toEqual([]);
    expect(await add([30, 'a', 30])).toEqual([[2, 3]]);
  });

  test('DISTINCT ON keeps the first row of a key', async () => {
    const { add } = await openEvents().run('SELECT DISTINCT ON (key) key, v FROM events');
    expect(await add([1, 'a', 1], [1, 'a', 2], [1, null, 3])).toEqual([
      ['a', 1],
      [null, 3],
    ]);
    expect(await add([1, null, 4], [1, 'b', 5])).toEqual([['b', 5]]);
  });

  test("now() is the batch's time, and a cast to TIMESTAMP heeds an offset", async () => {
    const { add } = await openEvents({ nowMs: 5000 }).run(
      "SELECT now(), current_timestamp, CAST('2026-01-01 10:00:00+02:00' AS TIMESTAMP) FROM events",
    );
    expect(await add(1)).toEqual([[new Date(5000), new Date(5000), new Date('2026-01-01T08:00:00Z')]]);
  });
});

describe('DataFrames', () => {
  test("a column's methods compute as Spark's do", async () => {
    const { spark } = openEvents();
    const [n, none] = [col('n'), col('none')];
    const cases = [
      [n.plus(1), 8],
      [n.multiply(2), 14],
      [n.divide(2), 3.5],
      [n.mod(4), 3],
      [n.notEqual(7), false],
      [n.isin(1, [7]), true],
      [none.notEqual('x'), null],
      [none.eqNullSafe(null), true],
      [col('text').rlike('l+r'), true],
      [functions.struct('n').getField('n'), 7],
    ];
    const frame = spark
      .createDataFrame([{ n: 7, text: 'millrace' }])
      .withColumn('none', lit(null).cast('string'));
    const [row] = await frame.select(...cases.map(([column], at) => column.alias(`c${at}`))).collect();
    expect(Object.values(row)).toEqual(cases.map(([, value]) => value));
    expect(await frame.groupBy().agg(functions.countDistinct('n').alias('c')).collect()).toEqual([{ c: 1 }]);
  });

  test('both sides of a join can be named, by alias or by DataFrame', async () => {
    const { spark, events, run } = openEvents();
    const names = spark.createDataFrame([{ key: 'a', v: 'Ada' }]);
    const joined = events
      .alias('e')
      .filter('e.v > 0')
      .join(names, events.col('key').equalTo(names.col('key')), 'left');
    const { add } = await run(joined.filter(col('e.v').lt(9)).select('e.v', names.col('v').alias('name')));
    expect(await add([1, 'a', 1], [1, 'b', 2], [1, 'a', 9])).toEqual([
      [1, 'Ada'],
      [2, null],
    ]);
  });

  test('a column keeps its qualifiers for as long as it is that column', async () => {
    const { spark } = openEvents();
    const a = spark.createDataFrame([
      { key: 'x', v: 1 },
      { key: 'x', v: 7 },
    ]);
    const big = a.filter('v > 5');
    const pairs = a.join(big, 'key').withColumn('z', lit(1));
    expect(
      await pairs.select(a.col('v').alias('a'), big.col('v').alias('big')).orderBy('a').collect(),
    ).toEqual([
      { a: 1, big: 7 },
      { a: 7, big: 7 },
    ]);
    expect(await pairs.drop('v').take(1)).toEqual([{ key: 'x', z: 1 }]);
    const aliased = a
      .alias('l')
      .join(big.alias('r'), expr('l.v = r.v'))
      .select('l.key', 'r.*')
      .drop(col('r.key'));
    expect(await aliased.groupBy('l.key').sum('v').collect()).toEqual([{ key: 'x', 'sum(v)': 7 }]);
    await expect(pairs.selectExpr('v + 1').collect()).rejects.toThrow(
      'Both sides of a join have a column "v"',
    );
    await expect(a.withColumn('v', lit(0)).filter(a.col('v').gt(6)).collect()).rejects.toThrow(
      'not there, or not any more',
    );
  });

  test('text stays text in names and values', async () => {
    const { events, run } = openEvents();
    const odd = `it's "a"; -- window \`b\`\0`;
    const { add } = await run(
      events
        .filter(col('key').equalTo(odd))
        .select(lit(odd).alias('a"b.c'), col('key'))
        .select('`a"b.c`', 'key'),
    );
    expect(await add([1, odd, 1], [1, 'other', 1])).toEqual([[odd, odd]]);
  });

  test('a function gets and gives typed values', async () => {
    const { events, run } = openEvents();
    const describeRow = udf(
      (ts, v) => ({
        at: new Date(ts.getTime() + 1),
        big: BigInt(v) ** 2n,
        parts: new Set([v]),
        bytes: Buffer.from('\\é'),
      }),
      'at TIMESTAMP, big LONG, parts ARRAY<INT>, bytes BINARY, none STRING',
    );
    const isOdd = udf((v) => v % 2 === 1, 'boolean');
    const { add, batches } = await run(
      events.filter(isOdd('v')).select(describeRow('ts', 'v').alias('row')).select('row.*'),
    );
    await add([1, 'a', 2 ** 30 + 1], [1, 'a', 2]);
    expect(batches[0].rows).toEqual([
      {
        at: new Date(1001),
        big: (2n ** 30n + 1n) ** 2n,
        parts: [2 ** 30 + 1],
        bytes: expect.any(Uint8Array),
        none: null,
      },
    ]);
    expect(Buffer.from(batches[0].rows[0].bytes).toString()).toBe('\\é');
  });

  test('a function that throws fails the query, which names it and its arguments', async () => {
    const { events, run } = openEvents();
    const { add, query } = await run(
      events.select(
        udf(function parse(key) {
          return JSON.parse(key);
        })('key'),
      ),
    );
    await expect(add([1, 'oops', 1])).rejects.toThrow("The function parse failed on [ 'oops' ]");
    expect(query.status.message).toContain('Terminated with exception');
  });

  test('a table answers actions, and a stream only says its columns', async () => {
    const { spark, events } = openEvents();
    const table = spark.createDataFrame(
      [
        ['a', 1],
        ['b', 2],
        ['a', 3],
      ],
      'key STRING, n INT',
    );
    expect(await table.groupBy('key').agg(sum('n'), count('*')).orderBy('key').collect()).toEqual([
      { key: 'a', 'sum(n)': 4, 'count(1)': 2 },
      { key: 'b', 'sum(n)': 2, 'count(1)': 1 },
    ]);
    expect(await table.dropDuplicates('key').count()).toBe(2);
    expect((await events.withColumn('w', expr('v / 2')).schema()).map(({ name }) => name)).toEqual([
      'ts',
      'key',
      'v',
      'w',
    ]);
    await expect(events.collect()).rejects.toThrow('Run it with writeStream.start()');
  });
});

test.each([
  ['SELECT key, count(*) FROM timed GROUP BY key', 'append', 'nothing says when these groups are'],
  [
    "SELECT count(*) FROM (SELECT ts + INTERVAL 1 DAY AS ts FROM timed) GROUP BY window(ts, '1 second')",
    'append',
    'nothing says when',
  ],
  ['SELECT median(v) FROM events', 'complete', 'median() would need all rows'],
  ['SELECT key, count(*), median(v) FROM events GROUP BY key', 'update', 'median() would need all rows'],
  ['SELECT key, median(length(key)) FROM events GROUP BY key', 'complete', 'median() would need all rows'],
  ['SELECT median(v), count(*) FROM events GROUP BY ALL', 'complete', 'median() would need all rows'],
  ['SELECT unnest(quantile_cont(v, [0.5])) FROM events', 'append', 'quantile_cont() would need all rows'],
  [
    "SELECT count(*) FROM (SELECT ts FROM timed GROUP BY window(ts, '1 minute'), ts) GROUP BY window(ts, '1 second')",
    'append',
    'nothing says when',
  ],
  [
    'SELECT key FROM events e GROUP BY key HAVING EXISTS (SELECT 1 WHERE e.key IS NULL)',
    'update',
    'refers to the groups',
  ],
  [
    'SELECT DISTINCT ON (a.v) b.v FROM events a JOIN events b USING (key)',
    'append',
    'a key that is not selected',
  ],
  ['SELECT geomean(v) FROM events', 'update', 'geomean() would need all rows'],
  ['SELECT sum(DISTINCT v) FROM events', 'update', 'sum() with DISTINCT'],
  ['SELECT list(v ORDER BY ts) FROM events', 'update', 'list() with ORDER BY'],
  ['SELECT key, count(*) FROM events GROUP BY ROLLUP (key)', 'complete', 'ROLLUP'],
  [
    'SELECT max(n) FROM (SELECT count(*) AS n FROM events GROUP BY key)',
    'update',
    'rows that later batches update',
  ],
  ['SELECT * FROM events', 'complete', 'nothing is aggregated'],
  ['SELECT * FROM events ORDER BY v', 'append', 'it sorts'],
  ['SELECT * FROM events LIMIT 1', 'append', 'it limits'],
  ['SELECT * FROM events QUALIFY row_number() OVER (PARTITION BY key) = 1', 'append', 'OVER'],
  ['SELECT * FROM events WHERE v > (SELECT avg(v) FROM events)', 'append', 'a subquery outside FROM'],
  ['SELECT key FROM events EXCEPT SELECT key FROM timed', 'append', 'EXCEPT needs all rows'],
  ["SELECT key FROM events UNION ALL SELECT 'a'", 'append', 'a static table'],
  ['SELECT * FROM range(3) LEFT JOIN events ON v = range', 'append', 'Put the stream on the left'],
  ['SELECT * FROM events a, events b', 'append', 'without ON or USING'],
  [
    'SELECT * FROM timed a LEFT JOIN timed b ON b.ts >= a.ts',
    'append',
    'could never tell that a row has no match',
  ],
  ['SELECT * FROM timed a LEFT JOIN timed b ON b.ts < a.ts + INTERVAL 1 MONTH', 'append', 'could never tell'],
  ['SELECT * FROM events USING SAMPLE 1', 'append', 'a sample'],
  ["SELECT session_window(ts, '1 second') FROM timed", 'append', 'Put it into GROUP BY'],
  ["SELECT window(ts, '1 month') FROM events", 'append', 'from milliseconds to weeks'],
  ["SELECT window(ts, '1 second', '2 seconds') FROM events", 'append', 'would skip rows'],
  ['SELECT nope FROM events', 'append', 'Referenced column "nope" not found'],
  ['SELECT FROM FROM events', 'append', 'syntax error at or near "FROM", in: SELECT FROM FROM events'],
  ['DROP TABLE events', 'append', 'Give a single SELECT'],
  ['SELECT 1', 'append', 'reads no stream'],
])('%s is refused at the start in %s mode', async (query, mode, reason) => {
  const { run, log } = openEvents();
  await expect(run(query, mode)).rejects.toThrow(reason);
  expect(log).toEqual([]);
});
