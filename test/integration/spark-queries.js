import { functions } from 'millrace';
import { seededRandom } from '../support/random.js';
import { sorted } from '../support/stream.js';

// Each query is written once, in the syntax that Python and JavaScript share, and runs on both engines.

export const SCHEMA =
  'id INT, key STRING, side STRING, v INT, x DOUBLE, ts TIMESTAMP, tags ARRAY<STRING>, body STRING';
export const OWNERS = [
  ['a', 'Ada'],
  ['b', 'Bo'],
  ['b', 'Bea'],
  [null, 'nobody'],
];

const START_MS = Date.UTC(2026, 0, 1);

/** Whole seconds, so that times often fall on a window's edge or on the watermark. Some come far too late. */
export function inputFiles(seed) {
  const random = seededRandom(seed);
  const below = (count) => Math.floor(random() * count);
  const orNull = (value) => (random() < 0.12 ? null : value);
  let id = 0;
  const event = (step) => ({
    id: id++,
    key: orNull('abc'[below(3)]),
    side: 'lr'[id % 2],
    v: orNull(below(7) - 2),
    x: orNull(1e6 + below(1000) / 8),
    ts: orNull(new Date(START_MS + (step * 14 + below(8) - (random() < 0.3 ? below(45) : 0)) * 1000)),
    tags: orNull(['p', 'q', null].slice(below(4))),
    body: orNull([`{"n": ${id}, "in": {"list": [1, 2]}}`, '{"other": 1}', '{broken'][below(3)]),
  });
  return Array.from({ length: 6 }, (_, step) =>
    Array.from({ length: 24 }, () => `${JSON.stringify(event(step))}\n`).join(''),
  );
}

const timed = "events.withWatermark('ts', '10 seconds')";
// Spark moves a join's implied filters ahead of the watermark, so both sides filter by themselves here.
const side = (name, delay) =>
  `events.filter("side = '${name}' AND key IS NOT NULL AND ts IS NOT NULL").selectExpr('id AS ${name}id', 'key AS ${name}key', 'v AS ${name}v', 'ts AS ${name}ts').withWatermark('${name}ts', '${delay} seconds')`;
const joined = (condition, how) =>
  `${side('l', 10)}.join(${side('r', 5)}, expr('lkey = rkey AND ${condition}'), '${how}')`;
const nearby = 'rts BETWEEN lts - INTERVAL 2 SECONDS AND lts + INTERVAL 3 SECONDS';
const sql = (query) => `spark.sql(${JSON.stringify(query)})`;

const RUN = {
  append: {
    'select and filter': "events.filter('v > 0 OR key IS NULL').select('id', 'key', 'ts')",
    'computed columns':
      "events.withColumn('v', expr('v * 2 + id')).withColumn('sign', when(expr('v > 20'), 'big').when(col('v').isNull(), 'none').otherwise('small')).withColumnRenamed('key', 'k').drop('tags', 'body')",
    'JSON parsing':
      "events.select('id', from_json('body', 'n INT, `in` STRUCT<list: ARRAY<INT>>').alias('j'), get_json_object('body', '$.n').alias('text')).select('id', 'j.n', 'j.in.list', 'text')",
    explode: "events.select('id', explode('tags'))",
    'outer explode': "events.select('id', explode_outer('tags').alias('tag'))",
    'a registered function': sql("SELECT id, shout(key) AS loud FROM events WHERE shout(side) = 'L!'"),
    'inner join with a table': "events.join(owners, 'key').select('key', 'id', 'owner')",
    'left join with a table': sql(
      'SELECT e.id, e.key, o.owner FROM events e LEFT JOIN owners o ON e.key = o.key',
    ),
    'anti join with a table': "events.join(owners, 'key', 'left_anti').select('id', 'key')",
    union: "events.filter('v > 1').select('id', 'key').union(events.filter('v < 3').select('v', 'side'))",
    'dropDuplicates for ever': "events.dropDuplicates(['key', 'v']).select('id', 'key', 'v')",
    'dropDuplicates by event time': `${timed}.dropDuplicates(['key', 'ts']).select('id', 'key', 'ts')`,
    'dropDuplicates within the watermark': `${timed.replace('events', "events.filter('ts IS NOT NULL')")}.dropDuplicatesWithinWatermark(['key', 'v']).select('id', 'key', 'v')`,
    distinct: "events.select('key', 'side').distinct()",
    'a window on each row': "events.select('id', window('ts', '10 seconds', '4 seconds'))",
    'tumbling windows': `${timed}.groupBy(window('ts', '5 seconds'), 'key').count()`,
    'sliding windows': `${timed}.groupBy(window('ts', '10 seconds', '4 seconds')).agg(sum('v'), count('v'), max('key'))`,
    'windows with an offset': `${timed}.groupBy(window('ts', '7 seconds', '7 seconds', '-2 seconds'), 'side').agg(avg('x'), min('ts'))`,
    'windows in SQL, with HAVING': sql(
      "SELECT window.start, key, count(*) AS n FROM timed GROUP BY window(ts, '10 seconds'), key HAVING count(v) > 1",
    ),
    'grouping by the event time itself': `${timed}.groupBy('ts').count()`,
    'session windows': `${timed}.groupBy(session_window('ts', '3 seconds'), 'key').agg(count('*'), sum('v'))`,
    'sessions with a gap of their own': `${timed}.groupBy(session_window('ts', when(expr("key = 'a'"), '2 seconds').otherwise('6 seconds')), 'key').count()`,
    'windows of windows': `${timed}.groupBy(window('ts', '5 seconds'), 'key').count().groupBy(window('window', '20 seconds')).agg(max('count'), sum('count'))`,
    'dropDuplicates, then windows': `${timed}.dropDuplicates(['key', 'ts']).groupBy(window('ts', '10 seconds')).count()`,
    'two watermarks': `${side('l', 20)}.union(${side('r', 3)}).groupBy(window('lts', '5 seconds')).count()`,
    'inner join of streams': joined(nearby, 'inner'),
    'left join of streams': joined(nearby, 'left'),
    'right join of streams': joined('rts > lts AND rts < lts + INTERVAL 4 SECONDS', 'right'),
    'full join of streams': joined(nearby, 'full'),
    'semi join of streams': joined(nearby, 'left_semi'),
    'left join of streams on equal times': joined('lts = rts', 'left'),
    'left join with a condition on both sides': joined(`${nearby} AND coalesce(lv + rv, 0) > 1`, 'left'),
    'join of streams with no bound':
      "events.filter('v = 4').selectExpr('id AS a', 'key').join(events.filter('v = -2').selectExpr('id AS b', 'key'), 'key')",
    'join of streams, then windows': `${joined(nearby, 'inner')}.select('lts', 'lkey').groupBy(window('lts', '10 seconds'), 'lkey').count()`,
  },
  update: {
    'counts by key': "events.groupBy('key').count()",
    'many aggregates':
      "events.groupBy('key', 'side').agg(sum('v'), avg('v'), min('x'), max('ts'), stddev('x').alias('sd'), variance('v').alias('var'), max_by('key', 'id'))",
    'no key': "events.agg(count('*'), sum('v'))",
    'filtered aggregates in SQL': sql(
      'SELECT upper(key) AS k, count_if(v > 0) AS up, sum(v) FILTER (WHERE v < 0) AS down, bool_and(v > -2) AS fine, sum(v) / count(*) AS ratio FROM events GROUP BY 1',
    ),
    'lists and sets': sql(
      'SELECT side, sort_array(collect_list(v)) AS every, sort_array(collect_set(key)) AS keys FROM events GROUP BY side',
    ),
    'tumbling windows': `${timed}.groupBy(window('ts', '5 seconds'), 'key').count()`,
    'sliding windows': `${timed}.groupBy(window('ts', '15 seconds', '5 seconds')).sum('v')`,
    'a table joined, then windows': sql(
      "WITH owned AS (SELECT owner, ts FROM timed t LEFT JOIN owners o USING (key)) SELECT owner, window.end AS until, count(*) AS n FROM owned GROUP BY owner, window(ts, '10 seconds')",
    ),
  },
  complete: {
    'counts by key': "events.groupBy('key').count()",
    'windows, which are never evicted': `${timed}.groupBy(window('ts', '20 seconds')).count()`,
    'sorted and limited':
      "events.groupBy('key', 'side').agg(sum('id').alias('total')).orderBy(desc('total'), 'key').limit(3)",
    'session windows': "events.groupBy('key', session_window('ts', '4 seconds')).count()",
    'word count': "events.select(explode(split('body', ' +')).alias('word')).groupBy('word').count()",
  },
};

const REFUSE = {
  append: {
    'an aggregation with no watermark': "events.groupBy('key').count()",
    sorting: "events.orderBy('id')",
    'an outer join of streams with no bound': joined('lid < rid', 'left'),
    'a right join with a table': "events.join(owners, 'key', 'right')",
    'a function with OVER': sql('SELECT rank() OVER (ORDER BY id) AS place FROM events'),
  },
  update: { 'session windows': `${timed}.groupBy(session_window('ts', '3 seconds'), 'key').count()` },
  complete: { 'no aggregation': "events.select('id')" },
};

const listOf = (byMode, isRefused) =>
  Object.entries(byMode).flatMap(([mode, queries]) =>
    Object.entries(queries).map(([name, code]) => ({ name, mode, code, isRefused })),
  );

export const CASES = [...listOf(RUN, false), ...listOf(REFUSE, true)];

/** A case's query, over `events`. */
export function frameOf(code, spark, events) {
  const owners = spark.createDataFrame(OWNERS, 'key STRING, owner STRING');
  events.createOrReplaceTempView('events');
  events.withWatermark('ts', '10 seconds').createOrReplaceTempView('timed');
  owners.createOrReplaceTempView('owners');
  spark.udf.register('shout', (text) => text && `${text.toUpperCase()}!`);
  const names = { ...functions, spark, events, owners };
  return new Function(...Object.keys(names), `return ${code}`)(...Object.values(names));
}

/** Sums of doubles depend on their order in the last digits. Only a sorted query promises an order of rows. */
export function comparable(batches, isSorted) {
  const plain = JSON.parse(JSON.stringify(batches), (_key, value) =>
    typeof value === 'number' ? Number(value.toPrecision(9)) : value,
  );
  return plain.map(({ batchId, watermark, rows }) => ({
    batchId,
    watermark,
    rows: (isSorted ? rows : sorted(rows)).map(Object.entries),
  }));
}
