import { readFileSync } from 'node:fs';
import { deserialize } from 'node:v8';
import Sqlite from 'better-sqlite3';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { MemoryStorage } from '../../../dist/engine/storage/memory-storage.js';
import { scratch } from '../../support/scratch.js';
import { gather, openSession } from '../../support/session.js';

const BATCHES = [
  [
    ['a', 1],
    ['b', null],
  ],
  [['a', 3]],
];

function streamOf(spark, batches = BATCHES) {
  return spark.readStream.schema('key STRING, n LONG').queue(batches);
}

async function runAll(writer, path?) {
  const query = await writer.start(path);
  await query.processAllAvailable();
  await query.stop();
  return query;
}

test("the console shows Spark's table", async () => {
  const printed = vi.spyOn(console, 'log').mockImplementation(() => undefined);
  onTestFinished(() => printed.mockRestore());
  const rows = streamOf(openSession().spark, [
    [
      ['a very long key, of many words', null],
      ['b', 2],
    ],
  ]);
  await runAll(
    rows.selectExpr('*', 'timestamp_seconds(1) AS at').writeStream.format('console').option('numRows', 1),
  );
  expect(printed.mock.calls[0][1].split('\n')).toEqual([
    '-------------------------------------------',
    'Batch: 0',
    '-------------------------------------------',
    '+--------------------+----+-------------------+',
    '|                 key|   n|                 at|',
    '+--------------------+----+-------------------+',
    '|a very long key, ...|NULL|1970-01-01 00:00:01|',
    '+--------------------+----+-------------------+',
    'only showing top 1 row',
    '',
  ]);
});

describe('the memory sink', () => {
  test('keeps the newest rows, exactly, for spark.sql', async () => {
    const { spark, log } = openSession();
    const rows = streamOf(spark).selectExpr(
      "{k: key || ', ''x', list: [n]} AS nested",
      'n + 9007199254740990 AS big',
    );
    await runAll(rows.writeStream.format('memory').queryName('Recent').option('maxRows', 2));
    expect(await spark.table('recent').collect()).toEqual([
      { nested: { k: "b, 'x", list: [null] }, big: null },
      { nested: { k: "a, 'x", list: [3] }, big: 9007199254740993n },
    ]);
    expect(log.join()).toContain('keeps only 2 rows');
  });

  test('is live under a DataFrame that was made before', async () => {
    const { spark } = openSession();
    const queue = [];
    const query = await streamOf(spark, queue).writeStream.format('memory').queryName('live').start();
    const table = spark.table('live');
    expect(await table.isEmpty()).toBe(true);
    queue.push(BATCHES[0]);
    await query.processAllAvailable();
    expect(await table.count()).toBe(2);
  });

  test('in complete mode has its rows back as soon as it is restarted', async () => {
    const storage = new MemoryStorage();
    for (const _run of [1, 2]) {
      const { spark } = openSession({ storage });
      await runAll(
        streamOf(spark)
          .groupBy('key')
          .count()
          .writeStream.outputMode('complete')
          .format('memory')
          .queryName('counts'),
      );
      expect(await spark.sql('FROM counts ORDER BY key').collect()).toEqual([
        { key: 'a', count: 2 },
        { key: 'b', count: 1 },
      ]);
    }
  });
});

describe('file sinks', () => {
  test.each([
    ['json', {}, '{"key":"a","n":1}\n{"key":"b","n":null}\n'],
    ['csv', { header: true, sep: ';' }, 'key;n\na;1\nb;\n'],
  ])('%s has a file for each batch', async (format, options, text) => {
    const folder = scratch();
    await runAll(streamOf(openSession().spark).writeStream.format(format).options(options), folder.root);
    expect(folder.list()).toEqual(
      [0, 1].map((id) => expect.stringMatching(new RegExp(`^part-0{9}${id}-\\w{8}\\.${format}$`))),
    );
    expect(folder.read(folder.list()[0])).toBe(text);
  });

  test('text is written as it is', async () => {
    const folder = scratch();
    await runAll(
      streamOf(openSession().spark, [
        [
          ['"a", b', 1],
          ['', 2],
        ],
      ])
        .select('key')
        .writeStream.format('text'),
      folder.root,
    );
    expect(folder.read(folder.list()[0])).toBe('"a", b\n\n');
  });

  test('Parquet keeps its types, and can be read as a table or as a stream', async () => {
    const folder = scratch();
    const { spark } = openSession({
      nowMs: Date.now() + 60_000,
      conf: { 'millrace.source.onMalformed': 'skip' },
    });
    const rows = streamOf(spark)
      .filter('n > 0')
      .selectExpr('CAST(n AS HUGEINT) + 9007199254740992 AS big', '[timestamp_seconds(n)] AS times');
    await runAll(rows.writeStream.format('parquet').option('compression', 'zstd'), folder.root);
    const expected = [1, 3].map((n) => ({ big: String(2n ** 53n + BigInt(n)), times: [new Date(n * 1000)] }));
    expect(await spark.read.parquet(folder.root).orderBy('big').collect()).toEqual(expected);
    folder.write('z-damaged.parquet', 'PAR1 and no more than that PAR1');
    folder.write('z-cut.parquet', readFileSync(folder.path(folder.list()[0])).subarray(0, 50));
    const { next } = await gather(
      spark.readStream.schema('big STRING, times ARRAY<TIMESTAMP>').parquet(folder.root),
    );
    expect(await next()).toEqual(expected);
  });

  test('a partition is a folder, whatever its value', async () => {
    const folder = scratch();
    await runAll(
      streamOf(openSession().spark, [
        [
          ['../up', 1],
          [null, 2],
          ["it's", 3],
        ],
      ])
        .writeStream.format('json')
        .partitionBy('key'),
      folder.root,
    );
    expect(folder.list()).toEqual(['key=..%2Fup', 'key=__HIVE_DEFAULT_PARTITION__', 'key=it%27s']);
    expect(folder.read(`key=..%2Fup/${folder.list('key=..%2Fup')[0]}`)).toBe('{"n":1}\n');
  });

  test('object files hold the rows', async () => {
    const folder = scratch();
    await runAll(streamOf(openSession().spark).writeStream.format('objectFiles'), folder.path('batch'));
    expect(deserialize(readFileSync(folder.path('batch-1/part-00000')))).toEqual([{ key: 'a', n: 3 }]);
  });
});

test('SQLite takes updates by key', async () => {
  const path = scratch().path('out.db');
  const totals = streamOf(openSession().spark).groupBy('key').sum('n');
  await runAll(
    totals.writeStream.outputMode('update').format('sqlite').options({ path, table: 'totals', key: 'key' }),
  );
  const database = new Sqlite(path);
  expect(database.prepare('SELECT * FROM totals ORDER BY key').raw().all()).toEqual([
    ['a', 4],
    ['b', null],
  ]);
  database.close();
});

test('a foreach writer is opened and closed for each batch, and may skip one', async () => {
  const calls = [];
  const writer = {
    open: (_partition, epoch) => epoch > 0,
    process: async (row) => calls.push(row),
    close: (error) => calls.push(error),
  };
  await runAll(streamOf(openSession().spark).writeStream.foreach(writer));
  expect(calls).toEqual([null, { key: 'a', n: 3 }, null]);
});

test('foreachBatch can query its batch, and only while it lasts', async () => {
  const { spark } = openSession();
  const frames = [];
  const totals = [];
  const write = async (batch, batchId, identity) => {
    frames.push(batch);
    batch.createOrReplaceTempView('batch');
    totals.push([batchId, identity.batchId, ...(await spark.sql('SELECT sum(n) AS n FROM batch').collect())]);
  };
  await runAll(streamOf(spark).writeStream.foreachBatch(write));
  expect(totals).toEqual([
    [0, 0, { n: 1 }],
    [1, 1, { n: 3 }],
  ]);
  for (const frame of frames) await expect(frame.count()).rejects.toThrow('are gone');
});

test.each([
  [(writer) => writer, 'The sink has no format'],
  [(writer) => writer.format('memory'), 'Call queryName() first'],
  [(writer) => writer.format('parquet').option('path', '/out'), 'cannot show update mode'],
  [(writer) => writer.format('sqlite').options({ path: '/out.db', table: 't' }), 'in the option key'],
  [
    (writer) => writer.format('sqlite').options({ path: '/out.db', table: 't', key: 'id' }),
    'There is no column "id"',
  ],
  [(writer) => writer.foreach(() => 0).option('path', '/out'), 'has no option "path"'],
])('a mistaken sink is refused at the start (%#)', async (configure, message) => {
  await expect(
    configure(streamOf(openSession().spark).writeStream.outputMode('update')).start(),
  ).rejects.toThrow(message);
});
