import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { postgresSink } from '../../dist/engine/connectors/postgres/index.js';
import { toFrames } from '../../dist/engine/data/frame.js';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { millrace } from '../support/cli.js';
import { openLiveContext, openLiveSession } from '../support/contracts.js';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/process-server.js';
import { scratch } from '../support/scratch.js';
import { runThrough, sqlSinkCases } from '../support/sql-contract.js';

let server;
beforeAll(async () => {
  server = await startPostgres({ tls: true });
}, 300_000);
afterAll(() => server?.close());

const query = (text, values) => server.query(text, values);
const save = (options, batches, context) =>
  runThrough((stream) => stream.saveToPostgres({ url: server.url, ...options }), batches, context);
const failureOf = (running) =>
  running.then(
    () => 'no failure',
    (error) => error.message,
  );
const numbersIn = async (table) => (await query(`SELECT n FROM ${table} ORDER BY n`)).map(({ n }) => n);

sqlSinkCases({
  method: 'saveToPostgres',
  format: 'postgres',
  access: () => ({ url: server.url }),
  query,
  createAdder: (name, table) =>
    query(`CREATE PROCEDURE ${name}(word text, amount int) LANGUAGE sql AS $$
      INSERT INTO ${table} VALUES ($1, $2) ON CONFLICT (word) DO UPDATE SET total = ${table}.total + $2 $$`),
});

test('a .sql job writes the types of a query', async () => {
  await query('CREATE TABLE orders (id bigint, price numeric, day date, tags text[], buyer jsonb)');
  const dir = scratch();
  dir.write(
    'in/1',
    '{"id":9007199254740993,"price":"0.10","day":"2024-02-29","tags":["a"],"buyer":{"age":7}}\n',
  );
  dir.write(
    'job.sql',
    `CREATE STREAM given (id LONG, price DECIMAL(9, 2), day DATE, tags ARRAY<STRING>, buyer STRUCT<age: INT>)
      USING json OPTIONS (path 'in');
    CREATE SINK stored USING postgres OPTIONS (url '\${1}', table 'orders', trigger 'availableNow');
    INSERT INTO stored SELECT * FROM given;`,
  );
  expect(await millrace(['run', 'job.sql', '--', server.url], dir)).toMatchObject({ code: 0 });
  expect(await query('SELECT id, price, day::text, tags, buyer FROM orders')).toEqual([
    { id: '9007199254740993', price: '0.10', day: '2024-02-29', tags: ['a'], buyer: { age: 7 } },
  ]);
});

describe('values and names', () => {
  const time = new Date('2024-02-29T23:59:58.123Z');
  const CASES = [
    ['bigint', 2n ** 63n - 1n, '9223372036854775807'],
    ['numeric', '12345678901234567890.123456789012', '12345678901234567890.123456789012'],
    ['numeric', 1e-7, '0.0000001'],
    ['float8', 0.1 + 0.2, '0.30000000000000004'],
    ['float8[]', [Number.NaN, Number.NEGATIVE_INFINITY, -0], '{NaN,-Infinity,-0}'],
    ['int', -0, '0'],
    ['boolean', false, 'false'],
    ['text', 'é😀\'"\\\n$1', 'é😀\'"\\\n$1'],
    ['text', '', ''],
    ['text', null, null],
    ['text', undefined, null],
    ['char(3)', 'abc', 'abc'],
    ['timestamptz', time, '2024-02-29 23:59:58.123+00'],
    ['timestamp', time, '2024-02-29 23:59:58.123'],
    ['date', time, '2024-02-29'],
    ['date', new Date('-000043-03-15T00:00:00Z'), '0044-03-15 BC'],
    ['date', new Date('+012000-01-01T00:00:00Z'), '12000-01-01'],
    ['bytea', new Uint8Array([0, 92, 255]), '\\x005cff'],
    ['bytea', '\\x41', '\\x5c783431'],
    ['bytea[]', [new Uint8Array([1]), null], '{"\\\\x01",NULL}'],
    ['jsonb', { a: [1, null], b: 2n ** 60n }, '{"a": [1, null], "b": "1152921504606846976"}'],
    ['jsonb', [1, 'x'], '[1, "x"]'],
    ['json', '{"n": 1.10}', '{"n": 1.10}'],
    ['document', { a: 1 }, '{"a": 1}'],
    ['jsonb[]', [{ a: '"' }, [1], null], '{"{\\"a\\": \\"\\\\\\"\\"}",[1],NULL}'],
    ['text[]', ['a,b', 'NULL', null, '"'], '{"a,b","NULL",NULL,"\\""}'],
    [
      'int[]',
      [
        [1, 2],
        [3, 4],
      ],
      '{{1,2},{3,4}}',
    ],
    ['int[]', [], '{}'],
    ['mood', 'calm', 'calm'],
    ['interval', '1 day 02:00:00', '1 day 02:00:00'],
  ];

  test('types arrive intact in a table and in a procedure, whatever the time zone of the session', async () => {
    const fields = CASES.map(([type], at) => `v${at} ${type}`).join();
    await query(`CREATE TYPE mood AS ENUM ('calm'); CREATE DOMAIN document AS jsonb; CREATE TABLE typed (${fields});
      CREATE PROCEDURE add_typed(${fields}) LANGUAGE sql AS $$ INSERT INTO typed VALUES (${CASES.map((_, at) => `v${at}`)}) $$`);
    const record = Object.fromEntries(CASES.map(([, value], at) => [`v${at}`, value]));
    const url = `${server.url}?options=-c%20TimeZone%3DAsia/Tokyo`;
    await save({ url, table: 'typed' }, [[record]]);
    await save({ url, procedure: 'add_typed' }, [[record]]);
    const rows = await query(`SET TimeZone = UTC; SELECT ${CASES.map((_, at) => `v${at}::text`)} FROM typed`);
    expect(rows.map(Object.values)).toEqual(Array(2).fill(CASES.map(([, , text]) => text)));
  });

  test('names with quotes, dollars and capitals stay names', async () => {
    const odd = `it's "$$; --\\`;
    const name = pg.escapeIdentifier(odd);
    await query(`CREATE SCHEMA ${name}; CREATE TABLE ${name}.${name} (${name} text PRIMARY KEY, userid int);
      CREATE PROCEDURE ${name}.${name}(${name} text) LANGUAGE sql AS $body$ INSERT INTO ${name}.${name} VALUES ($1, 2) $body$`);
    await save({ table: `${name}.${name}`, key: [odd] }, [[{ [odd]: odd, userId: 1 }]]);
    await save({ procedure: `${name}.${name}` }, [[{ [odd]: 'x' }]]);
    expect(await query(`SELECT * FROM ${name}.${name} ORDER BY userid`)).toEqual([
      { [odd]: odd, userid: 1 },
      { [odd]: 'x', userid: 2 },
    ]);
  });

  test('functions, overloads, defaults, and unnamed and OUT parameters can be called', async () => {
    await query(`CREATE TABLE called (n int);
      CREATE FUNCTION note(int) RETURNS void LANGUAGE sql AS 'INSERT INTO called VALUES ($1)';
      CREATE PROCEDURE note(INOUT a text, OUT b int, c int DEFAULT 10) LANGUAGE plpgsql AS 'BEGIN INSERT INTO called VALUES (a::int + c); END'`);
    expect(await failureOf(save({ procedure: 'note' }, []))).toMatch(/overloaded one its types/);
    await save({ procedure: 'note(int)' }, [[1, 2]]);
    await save({ procedure: 'note(text, int)' }, [[{ a: 3 }], [[4, 20]]]);
    await query(
      `CREATE PROCEDURE late(OUT b int, int) LANGUAGE plpgsql AS 'BEGIN INSERT INTO called VALUES ($2); END'`,
    );
    await save({ procedure: 'late' }, [[30]]);
    expect(await numbersIn('called')).toEqual([1, 2, 13, 24, 30]);
  });
});

describe('mistakes', () => {
  beforeAll(() =>
    query(`CREATE DOMAIN code AS varchar(2);
      CREATE TABLE strict (id int PRIMARY KEY, name varchar(3) NOT NULL DEFAULT '', code code, doc jsonb, at date, age int CHECK (age > 0));
      CREATE PROCEDURE commits(n int) LANGUAGE plpgsql AS 'BEGIN INSERT INTO strict VALUES (n); COMMIT; END'`),
  );

  test.each([
    [{ id: 1.5 }, /"id" \(integer\): invalid input/],
    [{ id: 1, name: 'long' }, /"name" \(character varying\(3\)\): value too long/],
    [{ id: 1, code: 'long' }, /"code" \(code\): value too long/],
    [{ id: 1, name: 'a\0' }, /"name".*\\u0000/],
    [{ id: 1, name: new Uint8Array(1) }, /"name".*bytes need a binary type/],
    [{ id: 1, doc: 'not JSON' }, /"doc" \(jsonb\)/],
    [{ id: 1, at: new Date(Number.NaN) }, /"at" \(date\): the Date is invalid/],
    [{ id: 1, name: null }, /column "name".*not-null.*Change the record/],
    [{ id: 1, age: 0 }, /strict_age_check.*Failing row.*Change the record/],
    [{ id: null }, /no value for the key "id"/],
    [{ id: 1, nmae: 'a' }, /no column "nmae". It has id, name/],
    [{ id: 1, ID: 2 }, /given twice/],
    [{ name: 'a' }, /key "id" is not among the columns/],
    [[1], /Name its columns/],
  ])('the record %o is refused', async (record, expected) => {
    const message = await failureOf(save({ table: 'strict', key: 'id' }, [[record]]));
    expect(message).toMatch(expected);
    expect(message).toContain('strict');
  });

  test('a repeated key in an append, and a procedure that commits, write nothing', async () => {
    expect(await failureOf(save({ table: 'strict' }, [[{ id: 1 }, { id: 1 }]]))).toMatch(
      /Key \(id\)=\(1\).*option key/,
    );
    expect(await failureOf(save({ procedure: 'commits' }, [[1]]))).toMatch(/Take COMMIT and ROLLBACK out/);
    expect(await query('SELECT * FROM strict')).toEqual([]);
  });

  test.each([
    ['table', () => ({ table: 'absent' }), /no table absent. Create it/],
    ['column', () => ({ columns: ['absent'] }), /no column "absent"/],
    ['key', () => ({ key: 'age' }), /unique index on exactly the columns/],
    ['password', () => ({ password: 'wrong-pa55word' }), /authentication failed.*Check the username/],
    ['database', () => ({ url: `${server.url}x` }), /"postgresx" does not exist/],
    ['certificate', () => ({ url: `${server.url}?sslmode=verify-full` }), /self.signed.*sslrootcert/],
  ])('a wrong %s fails at the start, and shows no password', async (_what, options, expected) => {
    const { ssc, log } = openLiveContext();
    ssc.queueStream([]).saveToPostgres({ url: server.url, table: 'strict', ...options() });
    const message = await failureOf(ssc.start());
    expect(message).toMatch(expected);
    expect(message + log).not.toMatch(/pa55word|trying again/);
  });

  test("a query's columns are checked before it takes input", async () => {
    const words = openLiveSession().spark.readStream.text(scratch().root);
    const writer = words.writeStream.format('postgres').options({ url: server.url, table: 'strict' });
    await expect(writer.start()).rejects.toThrow('no column "value"');
  });
});

describe('access', () => {
  test('TLS is verified against an authority and the name of the host', async () => {
    await query(`CREATE TABLE secure (n int, tls boolean);
      CREATE PROCEDURE add_secure(n int) LANGUAGE sql AS 'INSERT INTO secure SELECT n, ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()'`);
    const url = `${server.url}?sslmode=verify-full&sslrootcert=${server.caFile}`;
    await save({ url: url.replace('127.0.0.1', 'localhost'), procedure: 'add_secure' }, [[1]]);
    expect(await query('SELECT * FROM secure')).toEqual([{ n: 1, tls: true }]);
    expect(await failureOf(save({ url, procedure: 'add_secure' }, [[2]]))).toMatch(
      /does not match certificate/,
    );
  });

  test('a user who may not create tables can write once the batch table is there', async () => {
    const login = { username: 'writer', password: 'p@ss/w#rd %2 +&' };
    await query(`CREATE SCHEMA narrow; CREATE TABLE narrow.numbers (n int); CREATE USER writer PASSWORD '${login.password}';
      GRANT USAGE ON SCHEMA narrow TO writer; GRANT INSERT ON narrow.numbers TO writer`);
    const options = { table: 'narrow.numbers', columns: ['n'] };
    expect(await failureOf(save({ ...options, ...login }, [[1]]))).toMatch(
      /permission denied.*millrace_batches/,
    );
    await save(options, []);
    await query('GRANT SELECT, INSERT, UPDATE ON narrow.millrace_batches TO writer');
    await save({ ...options, ...login }, [[2]]);
    expect(await numbersIn('narrow.numbers')).toEqual([2]);
  });
});

describe('faults', () => {
  /** Stands before the server. At the COMMIT of the first batch, `atCommit` gets the bytes and both sockets. */
  async function startProxy(atCommit) {
    const sockets = [];
    let isSpent = false;
    const proxy = createServer({ allowHalfOpen: true }, (near) => {
      const far = connect(server.port, '127.0.0.1');
      let hasRows = false;
      for (const socket of [near, far]) sockets.push(socket.on('error', () => undefined));
      far.pipe(near);
      near.on('end', () => near.listenerCount('data') > 0 && far.end());
      near.on('data', (bytes) => {
        hasRows ||= bytes.includes('"c0"');
        if (isSpent || !hasRows || !bytes.includes('COMMIT\0')) return far.write(bytes);
        isSpent = true;
        far.unpipe(near);
        near.removeAllListeners('data');
        return atCommit(bytes, near, far);
      });
    }).listen(0, '127.0.0.1');
    await once(proxy, 'listening');
    onTestFinished(() => {
      proxy.close();
      for (const socket of sockets) socket.destroy();
    });
    return server.url.replace(`:${server.port}`, `:${proxy.address().port}`);
  }

  test.each([
    [
      'the reply to COMMIT is lost',
      (bytes, near, far) =>
        far
          .once('data', () => near.destroy())
          .resume()
          .write(bytes),
    ],
    ['COMMIT never arrives', (_bytes, near, far) => [near.destroy(), far.destroy()]],
    ['the server commits and hangs', (bytes, _near, far) => far.write(bytes)],
    ['the network goes silent while the transaction holds its locks', () => undefined],
  ])('each row is written once when %s', async (_fault, atCommit) => {
    await query('DROP TABLE IF EXISTS cut; CREATE TABLE cut (n int)');
    const url = await startProxy(atCommit);
    const log = await save({ url, table: 'cut', columns: ['n'], timeoutMs: 2000 }, [[1, 2], [3]]);
    expect(log.join()).toContain('trying again');
    expect(await numbersIn('cut')).toEqual([1, 2, 3]);
  });

  test('writers that start together and race with the same batches write each once', async () => {
    await query('CREATE SCHEMA race; CREATE TABLE race.numbers (n int)');
    const output = { checkpointId: 'shared', outputId: 0 };
    const write = async () => {
      const { sink } = postgresSink(Object.entries({ url: server.url, table: 'race.numbers', columns: 'n' }));
      onTestFinished(() => sink.close());
      await sink.start({ output, isResuming: false });
      for (let batchId = 0; batchId < 20; batchId++)
        await sink.commit({ identity: { ...output, batchId }, frames: toFrames([batchId]) });
    };
    await Promise.all([write(), write(), write(), write()]);
    expect(await numbersIn('race.numbers')).toEqual([...Array(20).keys()]);
  });

  test('a batch that waits too long for a lock is tried again, and follows the altered table', async () => {
    await query('CREATE TABLE altered (n numeric(5, 0))');
    const { ssc, log } = openLiveContext();
    const admin = new pg.Client(server.url);
    await admin.connect();
    onTestFinished(() => admin.end());
    const stream = ssc.queueStream([[1], [2.5]]);
    stream.saveToPostgres({ url: server.url, table: 'altered', columns: ['n'], timeoutMs: 1000 });
    stream.foreachRDD(
      async (rdd) =>
        (await rdd.collect())[0] === 1 && admin.query('BEGIN; ALTER TABLE altered ALTER n TYPE float8'),
    );
    await ssc.start();
    await until(() => log.some((line) => line.includes('statement timeout')));
    await until(async () => (await query('SELECT 1 FROM pg_locks WHERE NOT granted')).length > 0);
    await admin.query('COMMIT');
    await ssc.stop();
    expect(await numbersIn('altered')).toEqual([1, 2.5]);
  });

  test('a crash of the server loses nothing, though commits are asynchronous by default', async () => {
    await query('CREATE TABLE crashed (n int)');
    const url = `${server.url}?options=-c%20synchronous_commit%3Doff`;
    const { ssc, log } = openLiveContext();
    const stream = ssc.queueStream([[1], [2], [3], [4]]);
    stream.saveToPostgres({ url, table: 'crashed', columns: ['n'] });
    stream.foreachRDD(async (rdd) => (await rdd.collect())[0] === 2 && server.stop());
    await ssc.start();
    await until(() => log.some((line) => line.includes('ECONNREFUSED')));
    await server.start();
    await ssc.stop();
    expect(await numbersIn('crashed')).toEqual([1, 2, 3, 4]);
  });

  test('a server that is down fails a new job at once, and is waited for by one that resumes', async () => {
    await query('CREATE TABLE resumed (n int)');
    const [options, storage] = [{ url: server.url, table: 'resumed', columns: ['n'] }, new MemoryStorage()];
    await save(options, [[1]], { storage });
    await server.stop({ isClean: true });
    const refused = await failureOf(save(options, [[9]]));
    const { ssc, log } = openLiveContext({ storage });
    ssc.queueStream([[1], [2]]).saveToPostgres(options);
    const starting = ssc.start();
    await until(() => log.some((line) => line.includes('trying again')));
    await server.start();
    await starting;
    await ssc.stop();
    expect(refused).toMatch(/ECONNREFUSED.*Check the host and port/);
    expect(await numbersIn('resumed')).toEqual([1, 2]);
  });
});
