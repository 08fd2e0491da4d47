import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { functions, Receiver, Trigger } from 'millrace';
import { describe, expect, test } from 'vitest';
import { systemClock } from '../../../dist/engine/clock.js';
import { scratch } from '../../support/scratch.js';
import { listen } from '../../support/sender.js';
import { gather, openSession } from '../../support/session.js';

const SKIP = { 'millrace.source.onMalformed': 'skip' };
/** All files have long been still, so a last line with no end is taken. */
const LATER_MS = Date.now() + 3_600_000;

function openFolder(conf = {}) {
  return { folder: scratch(), ...openSession({ nowMs: LATER_MS, conf }) };
}

describe('JSON files', () => {
  const SCHEMA =
    'id LONG, price DECIMAL(20,2), at TIMESTAMP, tags ARRAY<STRING>, inner STRUCT<n: INT>, extra MAP<STRING, INT>';
  const LINE =
    '{"id": 9007199254740993, "price": "12345678901234567.89", "at": "2026-01-01T10:00:00+02:00", "tags": ["é", null], "inner": {"n": 1, "other": 2}, "extra": {"k": 3}, "unknown": 0}\n';
  const ROW = {
    id: 9007199254740993n,
    price: '12345678901234567.89',
    at: new Date('2026-01-01T08:00:00Z'),
    tags: ['é', null],
    inner: { n: 1 },
    extra: new Map([['k', 3]]),
  };

  test.each([
    ['whole', 'a.json', LINE],
    ['named like a pattern', 'k=[v]*.json', LINE],
    ['with a byte-order mark', 'a.json', `\ufeff${LINE}`],
    ['gzipped', 'a.json.gz', gzipSync(LINE)],
    ['in UTF-16', 'a.json', Buffer.from(`\ufeff${LINE}`, 'utf16le')],
    ['beside a bad line', 'a.json', `${LINE}{bad\n`],
  ])('keep every digit when %s', async (_, name, content) => {
    const { spark, folder } = openFolder(SKIP);
    folder.write(name, content);
    const { next } = await gather(spark.readStream.schema(SCHEMA).json(folder.root));
    expect(await next()).toEqual([ROW]);
  });

  test('a growing file is read once, whole lines at a time', async () => {
    const folder = scratch();
    const { next } = await gather(openSession().spark.readStream.schema('n INT').json(folder.root));
    folder.write('a', '{"n": 1}\n{"n"');
    expect(await next()).toEqual([{ n: 1 }]);
    folder.append('a', ': 2}\n');
    expect(await next()).toEqual([{ n: 2 }]);
  });

  test.each([
    ['{"n": 2', /a\.json, line 2: the line is not JSON/],
    ['{"n": "two"}', /a\.json: the value of n is not of type INTEGER.*"two"/],
    ['{"n": 3000000000}', /the value of n is not of type INTEGER/],
    ['{"list": [1, "x"]}', /the value of list is not of type INTEGER\[\]/],
    ['{"list": 5}', /does not fit the schema: 5 is not an array/],
    ['7', /7 is not an object/],
  ])('%s fails the query, or is counted and kept', async (line, message) => {
    const start = (conf) => {
      const session = openFolder(conf);
      session.folder.write('a.json', `{"n": 1}\n${line}\n{"n": 3}\n`);
      return gather(session.spark.readStream.schema('n INT, list ARRAY<INT>').json(session.folder.root)).then(
        (run) => ({ ...run, ...session }),
      );
    };
    await expect((await start({})).next()).rejects.toThrow(message);
    const kept = scratch();
    const { next, progress } = await start({ 'millrace.deadLetter.dir': kept.root });
    expect((await next()).map(({ n }) => n)).toEqual([1, 3]);
    expect(progress[0]).toMatchObject({ inputRecords: 2, malformedRecords: 1 });
    expect(JSON.parse(kept.read(kept.list()[0])).record).toBe(line);
  });

  test('a column that the query does not use is not read', async () => {
    const { spark, folder } = openFolder();
    folder.write('a.json', '{"n": 1, "at": "2026-01-01", "unused": "no number"}\n');
    const events = spark.readStream.schema('unused INT, n INT, at TIMESTAMP').json(folder.root);
    const joined = events
      .withWatermark('at', '1 day')
      .filter('n > 0')
      .join(spark.createDataFrame([{ n: 1 }]), 'n');
    const { next } = await gather(joined.groupBy('n', functions.window('at', '1 day')).count(), 'update');
    expect((await next())[0]).toMatchObject({ count: 1 });
  });

  test('and neither is any column, where rows are only counted', async () => {
    const { spark, folder } = openFolder();
    folder.write('a.json', '{"temp": "no number"}\n{"temp": {}}\n');
    const { next } = await gather(
      spark.readStream.schema('temp INT').json(folder.root).groupBy().count(),
      'complete',
    );
    expect(await next()).toEqual([{ count: 2 }]);
  });

  test('maxFilesPerTrigger spreads a backlog, and available-now ends after it', async () => {
    const { spark, folder } = openFolder();
    for (const n of [1, 2, 3]) folder.write(`${n}.json`, `{"n": ${n}}\n`);
    const stream = spark.readStream.schema('n INT').option('MAXFILESPERTRIGGER', '2').json(folder.root);
    const { query, batches } = await gather(stream, 'append', (writer) =>
      writer.trigger(Trigger.AvailableNow()),
    );
    await query.awaitTermination();
    expect(batches.map(({ rows }) => rows.length)).toEqual([2, 1]);
  });

  test('newFilesOnly skips what is there at the first start, and nothing that comes while down', async () => {
    const { folder } = openFolder();
    const start = () =>
      gather(
        openSession().spark.readStream.option('newFilesOnly', true).text(folder.path('in')),
        'append',
        (writer) => writer.option('checkpointLocation', folder.path('checkpoint')),
      );
    folder.write('in/old', 'old\n');
    const first = await start();
    await first.next();
    await first.query.stop();
    folder.write('in/new', 'new\n');
    expect(await (await start()).next()).toEqual([{ value: 'new' }]);
  });
});

describe('CSV and text files', () => {
  test('a header names the columns, in any order and case', async () => {
    const { spark, folder } = openFolder();
    folder.write('1.csv', 'Name,n,more\n"Lee, ""A""",1,x\n,,y\n');
    folder.write('2.csv', 'n;name\r\n2;Bo\r\n');
    const { next } = await gather(
      spark.readStream.schema('name STRING, n INT').option('header', true).csv(folder.root),
    );
    expect(await next()).toEqual([
      { name: 'Lee, "A"', n: 1 },
      { name: null, n: null },
      { name: 'Bo', n: 2 },
    ]);
    folder.write('3.csv', 'nmae,n\nCy,3\n');
    await expect(next()).rejects.toThrow('its file has no column name, only nmae, n');
  });

  // A batch with a bad record is read by another parser, which must not read the good ones differently.
  test.each(['csv', 'text'])('%s gives the same rows read in bulk as record by record', async (format) => {
    const { spark, folder } = openFolder(SKIP);
    const piece = fc.constantFrom(
      'a',
      'é',
      '1',
      ',',
      ',',
      ',',
      '"',
      '""',
      ' ',
      '\t',
      '\\',
      '#',
      '\n',
      '\n',
      '\r\n',
      '\r',
      '\u00a0',
      '\ufeff',
      '"x,\ny"',
    );
    const texts = fc.sample(fc.array(piece, { minLength: 1, maxLength: 9 }), { seed: 5, numRuns: 80 });
    texts.push([' \r\n\n'], ['  "x,\ny",'], ['\ufeff,\t']);
    const read = (path) =>
      (format === 'csv' ? spark.read.schema('a STRING, b STRING').option('sep', ',') : spark.read)
        .format(format)
        .load(path)
        .collect();
    // A running query keeps DuckDB open between the reads.
    await gather(spark.readStream.format('rate').load());
    const differences = [];
    for (const [at, pieces] of texts.entries()) {
      const text = `p,q\n${pieces.join('')}${at % 2 ? '\n' : ''}`;
      const [bulk, checked] = [
        await read(folder.write(`${at}`, text)),
        await read(folder.write(`${at}-wide`, Buffer.from(`\ufeff${text}`, 'utf16le'))),
      ];
      if (JSON.stringify(bulk) !== JSON.stringify(checked))
        differences.push(JSON.stringify({ text, bulk, checked }));
    }
    expect(differences).toEqual([]);
  });
});

test('binary records are bytes', async () => {
  const { spark, folder } = openFolder();
  folder.write('a', Buffer.from([0, 92, 255, 10]));
  const { next } = await gather(
    spark.readStream
      .format('binaryRecords')
      .option('recordLength', 2)
      .load(folder.root)
      .selectExpr('hex(value) AS hex'),
  );
  expect(await next()).toEqual([{ hex: '005C' }, { hex: 'FF0A' }]);
});

test('the rate source counts on, a second at a time, across a restart', async () => {
  const dir = scratch().root;
  async function runFor(nowMs, stepMs) {
    const { spark, clock } = openSession({ nowMs });
    const { next, query } = await gather(
      spark.readStream.format('rate').option('rowsPerSecond', 2).load(),
      'append',
      (writer) => writer.option('checkpointLocation', dir),
    );
    clock.advance(stepMs);
    const rows = await next();
    await query.stop();
    return rows.map(({ timestamp, value }) => [timestamp.getTime(), value]);
  }
  expect(await runFor(5000, 1900)).toEqual([
    [5000, 0],
    [5500, 1],
  ]);
  expect(await runFor(7000, 0)).toEqual([
    [6000, 2],
    [6500, 3],
  ]);
});

test('a receiver feeds one query with objects or tuples', async () => {
  const { spark } = openSession();
  const receiver = new (class extends Receiver {
    onStart() {}
  })();
  const stream = spark.readStream.schema('n DOUBLE, at TIMESTAMP').receiver(receiver);
  const { next } = await gather(stream);
  await receiver.storeAll([{ n: Number.NaN, at: new Date(1) }, [2, '2026-01-01']]);
  expect(await next()).toEqual([
    { n: Number.NaN, at: new Date(1) },
    { n: 2, at: new Date('2026-01-01') },
  ]);
  await expect(gather(stream)).rejects.toThrow('already feeds a query');
});

test("a socket's lines are the column value", async () => {
  const port = await listen((socket) => socket.write('hello\n'));
  const { spark } = openSession({ clock: systemClock });
  const lines = spark.readStream.format('socket').options({ host: '127.0.0.1', port }).load();
  const row = new Promise((resolve) => lines.writeStream.foreach(resolve).start());
  expect(await row).toEqual({ value: 'hello' });
});

test('a table with no schema takes it from its records', async () => {
  const { spark, folder } = openFolder();
  expect(
    await spark.read.json(folder.write('a.json', '{"n": 1, "in": {"l": [1.5]}}\n{"s": "x"}')).collect(),
  ).toEqual([
    { n: 1, in: { l: [1.5] }, s: null },
    { n: null, in: null, s: 'x' },
  ]);
  expect(await spark.read.option('header', true).csv(folder.write('a.csv', 'a;b\n01;x\n')).collect()).toEqual(
    [{ a: '01', b: 'x' }],
  );
  expect(await spark.createDataFrame([], 'n INT').count()).toBe(0);
  await expect(spark.read.json(folder.path('missing')).count()).rejects.toThrow('There are no json files in');
});

test.each([
  [({ readStream }) => readStream.json('/in'), 'A json stream needs a schema'],
  [({ readStream }) => readStream.schema('a INT').format('json').load(), 'needs the option path'],
  [
    ({ readStream }) => readStream.format('avro').load(),
    'There is no source format "avro". Choose one of json',
  ],
  [
    ({ readStream }) => readStream.option('multiLine', true).text('/in'),
    'has no option "multiLine". Its options are path',
  ],
  [
    ({ readStream }) => readStream.option('encoding', 'morse').text('/in'),
    "The option encoding of the source is 'morse'",
  ],
  [({ readStream }) => readStream.schema('a INTT'), 'has "INTT" where it needs a type'],
  [({ readStream }) => readStream.schema('a INT, A INT'), 'a name not used before'],
  [({ read }) => read.format('rate').load(), 'Read it with readStream'],
])('a mistaken source is refused where it is defined (%#)', (define, message) => {
  expect(() => define(openSession().spark)).toThrow(message);
});
