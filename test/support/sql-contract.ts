import { expect, test } from 'vitest';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { expectSinkContract, openLiveContext, openLiveSession } from './contracts.js';
import { scratch } from './scratch.js';

/** Runs the batches through the output that `write(stream)` adds. Resolves to the job's log. */
export async function runThrough(write, batches, options) {
  const { ssc, log } = openLiveContext(options);
  write(ssc.queueStream(batches));
  await ssc.start();
  await ssc.stop();
  return log;
}

/**
 * What every SQL sink must do. `access()` gives the options that reach the database, and `query(sql)` rows.
 * `createAdder(name, table)` makes a procedure that adds its `amount` to the `total` of its `word`.
 */
export function sqlSinkCases({ method, format, access, query, createAdder }) {
  const save = (options, batches, context) =>
    runThrough((stream) => stream[method]({ ...access(), ...options }), batches, context);
  const create = (table, columns) =>
    query(`DROP TABLE IF EXISTS ${table}; CREATE TABLE ${table} (${columns})`);
  const createTotals = (table) => create(table, 'word varchar(20) PRIMARY KEY, total int');
  const totalsIn = async (table) =>
    Object.fromEntries(
      (await query(`SELECT word, total FROM ${table}`)).map(({ word, total }) => [word, total]),
    );
  const columns = ['word', 'total'];

  test.each([
    ['appending', 'word varchar(20)', {}],
    ['upserting', 'word varchar(20) PRIMARY KEY', { key: 'word' }],
  ])('%s meets the contract of a sink', async (_way, definition, options) => {
    await create('case_texts', definition);
    await expectSinkContract({
      write: (stream) => stream[method]({ ...access(), table: 'case_texts', columns: ['word'], ...options }),
      read: async () => (await query('SELECT word FROM case_texts')).map(({ word }) => word),
    });
  });

  test('a procedure meets the contract of a sink, and takes arrays and objects', async () => {
    await createTotals('case_sums');
    await createAdder('case_add', 'case_sums');
    await expectSinkContract({
      write: (stream) => stream.map((word) => [word, 1])[method]({ ...access(), procedure: 'case_add' }),
      read: async () =>
        Object.entries(await totalsIn('case_sums')).flatMap(([word, total]) => Array(total).fill(word)),
    });
    await save({ procedure: 'case_add' }, [
      [
        { amount: 5, word: 'a' },
        { word: 'a', amount: 7 },
      ],
    ]);
    expect((await totalsIn('case_sums')).a).toBe(13);
  });

  test('the last row of a key wins, within a statement and across them, and other columns stay', async () => {
    await create('case_last', 'word int PRIMARY KEY, total int, note int');
    await query('INSERT INTO case_last VALUES (0, -1, 42)');
    const rows = Array.from({ length: 12_000 }, (_, at) => [at % 3, at]);
    await save({ table: 'case_last', columns, key: 'word' }, [[...rows, ['01', 7]]]);
    expect(await totalsIn('case_last')).toEqual({ 0: 11_997, 1: 7, 2: 11_999 });
    expect(await query('SELECT note FROM case_last WHERE word = 0')).toEqual([{ note: 42 }]);
  });

  test('a bad row names its table, column and record, and its batch is written whole once that is mended', async () => {
    await create('case_bad', 'word varchar(20), total smallint');
    const rows = Array.from({ length: 6000 }, (_, at) => ({
      word: `w${at}`,
      total: at === 5432 ? 70_000 : 1,
    }));
    const storage = new MemoryStorage();
    await expect(save({ table: 'case_bad' }, [rows], { storage })).rejects.toThrow(
      /case_bad.*word: 'w5432'.* does not fit "total" \(smallint\).*change the type/,
    );
    expect(await totalsIn('case_bad')).toEqual({});
    await create('case_bad', 'word varchar(20), total int');
    await save({ table: 'case_bad' }, [rows], { storage });
    expect(Object.keys(await totalsIn('case_bad'))).toHaveLength(6000);
  });

  test('the batch table has one row for an output, however many batches it writes', async () => {
    await createTotals('case_many');
    await save({ table: 'case_many', columns }, []);
    const count = async () => (await query('SELECT batch_id FROM millrace_batches')).length;
    const before = await count();
    await save(
      { table: 'case_many', columns },
      Array.from({ length: 10 }, (_, at) => [[`w${at}`, at]]),
    );
    expect([await count(), Object.keys(await totalsIn('case_many')).length]).toEqual([before + 1, 10]);
  });

  test('with overwrite the table holds the last batch, also an empty one', async () => {
    await createTotals('case_whole');
    const seen = [];
    await runThrough(
      (stream) => {
        stream[method]({ ...access(), table: 'case_whole', columns, overwrite: true });
        stream.foreachRDD(async () => seen.push(await totalsIn('case_whole')));
      },
      [[['a', 1]], [['b', 2]], [], [['c', 3]]],
    );
    expect(seen.slice(0, 4)).toEqual([{ a: 1 }, { b: 2 }, {}, { c: 3 }]);
  });

  test.each([
    ['update', '', { key: 'word' }, { a: 3, b: 1, c: 1 }],
    ['complete', 'HAVING count(*) < 3', { overwrite: 'true' }, { b: 1, c: 1 }],
  ])('a query in %s mode keeps the table equal to its result', async (mode, having, options, expected) => {
    await createTotals('case_query');
    const dir = scratch();
    const { spark } = openLiveSession();
    dir.write('in/1', 'a\na\nb\n');
    await spark.readStream.text(dir.path('in')).createOrReplaceTempView('words');
    const counts = spark.sql(`SELECT value AS word, count(*) AS total FROM words GROUP BY value ${having}`);
    const writer = counts.writeStream.format(format).outputMode(mode);
    const running = await writer.options({ ...access(), table: 'case_query', ...options }).start();
    await running.processAllAvailable();
    expect(await totalsIn('case_query')).toEqual({ a: 2, b: 1 });
    dir.write('in/2', 'a\nc\n');
    await running.processAllAvailable();
    expect(await totalsIn('case_query')).toEqual(expected);
    await running.stop();
  });
}
