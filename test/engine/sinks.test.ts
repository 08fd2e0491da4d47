import { readFileSync } from 'node:fs';
import { deserialize } from 'node:v8';
import Sqlite from 'better-sqlite3';
import { Seconds } from 'millrace';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { scratch } from '../support/scratch.js';
import { openContext, sorted } from '../support/stream.js';

async function run(batches, write, options = {}) {
  const job = openContext(options);
  write(job.ssc.queueStream(batches));
  await job.ssc.start();
  await job.ssc.stop();
}

function query(path, sql) {
  const database = new Sqlite(path, { readonly: true });
  onTestFinished(() => database.close());
  return database.prepare(sql).raw().all();
}

function readParts(folder, decode) {
  return folder.list().flatMap((batch) =>
    folder
      .list(batch)
      .filter((name) => name !== '_SUCCESS')
      .flatMap((name) => decode(readFileSync(folder.path(`${batch}/${name}`)))),
  );
}

const byIdentity = () => {
  const written = new Map();
  return { written, keyOf: (identity) => JSON.stringify(identity) };
};

describe.each(
  Object.entries({
    saveAsTextFiles: (folder) => ({
      write: (s) => s.saveAsTextFiles(folder.path('out')),
      read: () =>
        readParts(folder, (bytes) =>
          String(bytes)
            .split('\n')
            .filter(Boolean)
            .map((line) => JSON.parse(line)),
        ),
    }),
    saveAsObjectFiles: (folder) => ({
      write: (s) => s.saveAsObjectFiles(folder.path('out')),
      read: () => readParts(folder, deserialize),
    }),
    'saveToSqlite, appending': (folder) => ({
      write: (s) => s.saveToSqlite(folder.path('db'), { table: 't', columns: ['k', 'v'] }),
      read: () => query(folder.path('db'), 'SELECT * FROM t'),
    }),
    'saveToSqlite, by key': (folder) => ({
      write: (s) => s.saveToSqlite(folder.path('db'), { table: 't', columns: ['k', 'v'], key: 'k' }),
      read: () => query(folder.path('db'), 'SELECT * FROM t'),
    }),
    foreachRDD: (_, { written, keyOf } = byIdentity()) => ({
      write: (s) =>
        s.foreachRDD(async (rdd, _timeMs, batch) => written.set(keyOf(batch), await rdd.collect())),
      read: () => [...written.values()].flat(),
    }),
    foreachPartition: (_, { written, keyOf } = byIdentity()) => ({
      write: (s) => s.foreachPartition((records, partition) => written.set(keyOf(partition), records)),
      read: () => [...written.values()].flat(),
    }),
  }),
)('the Sink contract: %s', (_name, create) => {
  test('a batch that is written, not committed, and replayed on other executors counts once', async () => {
    const sink = create(scratch());
    const batches = [
      [
        ['a', 1],
        ['b', 2],
        ['c', 3],
        ['d', 4],
      ],
      [],
      [['e', 5]],
    ];
    const storage = new MemoryStorage();
    const writeThenFail = (stream) => {
      sink.write(stream);
      stream.foreachRDD(() => Promise.reject(new Error('before the commit')));
    };
    await expect(run(batches, writeThenFail, { storage, lanes: 3 })).rejects.toThrow('before the commit');
    expect(sorted(sink.read())).toEqual(batches[0]);
    await run(batches, sink.write, { storage, lanes: 2 });
    expect(sorted(sink.read())).toEqual(batches.flat());
  });
});

test('print has Spark’s format', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => undefined);
  onTestFinished(() => log.mockRestore());
  await run([[['a', 1], '100%s', { b: 2n }], []], (s) => s.print(2));
  const header = (timeMs) => `${'-'.repeat(43)}\nTime: ${timeMs} ms\n${'-'.repeat(43)}\n`;
  expect(log.mock.calls).toEqual([
    ['%s', `${header(1000)}(a,1)\n100%s\n...\n`],
    ['%s', header(2000)],
  ]);
});

test('saveAsTextFiles writes a folder for each batch that has records', async () => {
  const folder = scratch();
  await run([['text', { n: 1n }], []], (s) => s.saveAsTextFiles(folder.path('out'), 'txt'), { lanes: 2 });
  expect(folder.list()).toEqual(['out-1000.txt']);
  expect(folder.list('out-1000.txt')).toEqual(['_SUCCESS', 'part-00000', 'part-00001']);
  expect([0, 1].map((part) => folder.read(`out-1000.txt/part-0000${part}`))).toEqual([
    'text\n',
    '{"n":"1"}\n',
  ]);
});

describe('saveToSqlite', () => {
  test('replaces by key, and treats names and values as text', async () => {
    const path = scratch().path('new/db');
    const key = 'a"; DROP TABLE x; --';
    await run([[{ [key]: "it's", n: 1 }], [{ [key]: "it's", n: 2.5 }]], (s) =>
      s.saveToSqlite(path, { table: 'my "table"', key }),
    );
    expect(query(path, 'SELECT * FROM "my ""table"""')).toEqual([["it's", 2.5]]);
  });

  test('runs a statement for each record, and a batch that fails leaves nothing', async () => {
    const path = scratch().path('db');
    new Sqlite(path).exec('CREATE TABLE totals (k TEXT PRIMARY KEY, n INTEGER NOT NULL)').close();
    const sql = 'INSERT INTO totals VALUES (?, ?) ON CONFLICT DO UPDATE SET n = n + excluded.n';
    const batches = [
      [
        ['a', 1],
        ['a', 2],
      ],
      [
        ['a', 4],
        ['b', null],
      ],
    ];
    await expect(run(batches, (s) => s.saveToSqlite(path, { sql }))).rejects.toThrow(
      `Cannot write to ${path}: NOT NULL`,
    );
    expect(query(path, 'SELECT * FROM totals')).toEqual([['a', 3]]);
  });

  test('refuses a record that does not fit the columns', async () => {
    const write = (s) => s.saveToSqlite(scratch().path('db'), { table: 't' });
    await expect(run([[['a', 1]]], write)).rejects.toThrow('Name its columns with the columns option');
    await expect(run([[{ a: 1 }, { a: 1, b: 2 }]], write)).rejects.toThrow('has "b"');
  });
});

describe('a new checkpoint within the interval of an earlier job', () => {
  test('leaves that job its folders', async () => {
    const folder = scratch();
    const save = (stream) => stream.saveAsTextFiles(folder.path('out'));
    await run([['a'], ['b']], save);
    await run([[], ['c']], save);
    expect(folder.list().map((name) => `${name} ${folder.read(`${name}/part-00000`)}`)).toEqual([
      'out-1000 a\n',
      'out-2000 b\n',
      'out-4000 c\n',
    ]);
  });

  test('fails where a later time would pass over the end of a window', async () => {
    const folder = scratch();
    const save = (stream) => stream.window(Seconds(2), Seconds(2)).saveAsTextFiles(folder.path('out'));
    await run([['a'], ['b']], save);
    await expect(run([['c'], ['d']], save)).rejects.toThrow(/out-2000.? holds a batch of another job/);
    expect(folder.read('out-2000/part-00000')).toBe('a\nb\n');
  });
});

test('a try that hangs counts against the time for a lost connection', async () => {
  const job = openContext({ conf: { 'millrace.retry.timeout': '2m' } });
  let tryCount = 0;
  job.ssc.queueStream([['a']]).foreachRDD(() => {
    tryCount++;
    job.clock.advance(60_000);
    throw Object.assign(new Error('no answer'), { code: 'ETIMEDOUT' });
  });
  await expect(job.tick()).rejects.toThrow('no answer');
  expect(tryCount).toBe(3);
});
