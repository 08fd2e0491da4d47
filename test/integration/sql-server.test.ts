import mssql from 'mssql';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openLiveSession } from '../support/contracts.js';
import { until } from '../support/process-server.js';
import { scratch } from '../support/scratch.js';
import { runThrough, sqlSinkCases } from '../support/sql-contract.js';
import { startTds } from '../support/tds.js';
import { runTool, systemTool } from '../support/tools.js';

const REAL_SERVER = process.env.MILLRACE_TEST_SQL_SERVER;

describe.skipIf(!REAL_SERVER)('against the server in MILLRACE_TEST_SQL_SERVER', () => {
  let pool;
  beforeAll(async () => {
    pool = await new mssql.ConnectionPool(REAL_SERVER).connect();
  });
  afterAll(() => pool?.close());
  const query = async (text) => [...((await pool.batch(text)).recordset ?? [])];
  const save = (options, batches) =>
    runThrough((stream) => stream.saveToSqlServer({ connectionString: REAL_SERVER, ...options }), batches);

  sqlSinkCases({
    method: 'saveToSqlServer',
    format: 'sqlServer',
    access: () => ({ connectionString: REAL_SERVER }),
    query,
    createAdder: (name, table) =>
      query(`CREATE OR ALTER PROCEDURE ${name} @word varchar(20), @amount int AS
        UPDATE ${table} SET total += @amount WHERE word = @word;
        IF @@ROWCOUNT = 0 INSERT INTO ${table} VALUES (@word, @amount)`),
  });

  test('types arrive intact', async () => {
    await query(`DROP TABLE IF EXISTS case_types; CREATE TABLE case_types
      (big bigint, exact decimal(38, 10), at datetime2(3), zoned datetimeoffset, bytes varbinary(max), [te]]xt] nvarchar(max), flag bit)`);
    const at = new Date('2024-02-29T23:59:58.123Z');
    const plain = { at, zoned: at, bytes: Buffer.from([0, 255]), 'te]xt': "é😀'".repeat(3000), flag: true };
    const exact = '12345678901234567890.0123456789';
    await save({ table: 'case_types' }, [[{ ...plain, big: 2n ** 63n - 1n, exact }]]);
    expect(
      await query(
        'SELECT big, CONVERT(varchar(50), exact) AS exact, at, zoned, bytes, [te]]xt], flag FROM case_types',
      ),
    ).toEqual([{ ...plain, big: '9223372036854775807', exact }]);
  });

  test.each(['COMMIT', 'ROLLBACK', "RAISERROR('no', 16, 1)"])(
    'a procedure that runs %s writes nothing',
    async (fault) => {
      await query('DROP TABLE IF EXISTS case_stray; CREATE TABLE case_stray (n int)');
      await query(
        `CREATE OR ALTER PROCEDURE case_fail @n int AS INSERT INTO case_stray VALUES (@n); IF @n = 2 ${fault}`,
      );
      await expect(save({ procedure: 'case_fail' }, [[1, 2, 3]])).rejects.toThrow('case_fail');
      expect(await query('SELECT n FROM case_stray')).toEqual([]);
    },
  );
});

// These show what the real client sends, and what the sink makes of each reply. They cannot show that the SQL is right.
describe('against a scripted endpoint', () => {
  const column = (name, base, more = {}) => ({
    ...{ schema: '[dbo]', object: '[t]', name, base, bytes: 4, precision: 0, scale: 0, collation: null },
    ...more,
  });
  const isClaim = ({ parameters }) => parameters?.batchId !== undefined;
  const isWrite = ({ text }) => text.includes('OPENJSON') && !text.includes('DATALENGTH');
  const failure = (number, message, more = {}) => ({
    errors: [{ number, message, ...more }],
    isRolledBack: true,
  });

  /** `interfere(request, hasClaim)` may answer in the endpoint's place. The endpoint remembers committed claims. */
  async function open({ columns = [column('n', 'int')], interfere = () => undefined, tls } = {}) {
    const recorded = new Set();
    let claim;
    const tds = await startTds((request) => {
      if (request.step === 'begin') claim = undefined;
      const reply = interfere(request, claim !== undefined);
      if (request.step === 'commit' && !reply?.errors) recorded.add(claim);
      if (reply) return reply;
      if (request.text.includes('sys.objects')) return columns.length > 0 ? { rows: columns } : undefined;
      if (!isClaim(request)) return undefined;
      claim = request.parameters.batchId;
      return { rows: [{ claimed: Number(!recorded.has(claim)) }] };
    }, tls);
    onTestFinished(tds.close);
    const connectionString = `Server=127.0.0.1,${tds.port};Database=shop;User Id=app;Password=pa55word;Encrypt=false`;
    return {
      tds,
      connectionString,
      written: () =>
        tds.requests
          .filter(isWrite)
          .map(({ parameters }) => JSON.parse(parameters.rows).map((row) => row.slice(1))),
      save: (batches, options = { table: 't', columns: ['n'] }) =>
        runThrough(
          (stream) => stream.saveToSqlServer({ connectionString, timeoutMs: 2000, ...options }),
          batches,
        ),
    };
  }

  function firstTime(isDue, reply) {
    let isSpent = false;
    return (...facts) => {
      if (isSpent || !isDue(...facts)) return undefined;
      isSpent = true;
      return reply;
    };
  }

  test('a batch is claimed and written in one transaction, under XACT_ABORT, with its rows in one parameter', async () => {
    const { tds, save, written } = await open();
    await save([Array.from({ length: 6000 }, (_, at) => at)], { table: 't', columns: ['n'], key: 'n' });
    const steps = tds.requests.map((request) =>
      isClaim(request) ? 'claim' : isWrite(request) ? 'write' : request.step,
    );
    expect(steps.slice(-7)).toEqual(['begin', 'query', 'claim', 'write', 'write', 'query', 'commit']);
    expect(tds.requests.find(({ step }) => step === 'settings').text).toContain('set xact_abort on');
    expect(Object.keys(tds.requests.find(isWrite).parameters)).toEqual(['rows']);
    expect(written().map((rows) => rows.length)).toEqual([5000, 1000]);
    await until(() => tds.openCount() === 0);
  });

  test('values travel as text that loses nothing, and never in the statement', async () => {
    const time = new Date('2024-02-29T23:59:58.123Z');
    const cases = [
      ['bigint', 2n ** 63n - 1n, '9223372036854775807'],
      ['decimal', 1.5e-7, '0.00000015'],
      ['float', 1.5e-7, '1.5e-7'],
      ['bit', true, '1'],
      ['datetime2', time, '2024-02-29T23:59:58.123'],
      ['datetimeoffset', time, '2024-02-29T23:59:58.123Z'],
      ['varbinary', new Uint8Array([0, 255]), '0x00ff'],
      ['nvarchar', "O'Brien 😀", "O'Brien 😀"],
      ['varchar', { a: [1] }, '{"a":[1]}'],
      ['int', undefined, null],
    ];
    const { tds, save, written } = await open({
      columns: cases.map(([base]) => column(`${base}]`, base, { bytes: -1 })),
    });
    await save([[Object.fromEntries(cases.map(([base, value]) => [`${base}]`, value]))]], { table: 't' });
    expect(written()).toEqual([[cases.map(([, , text]) => text)]]);
    expect(tds.requests.find(isWrite).text).toContain('INSERT INTO [dbo].[t] ([bigint]]], [decimal]]],');
    expect(tds.requests.find(isWrite).text).not.toContain('Brien');
  });

  test.each([
    ['nvarchar', 'abc', /"n" \(nvarchar\(2\)\): the value is too long/],
    ['varbinary', new Uint8Array(5), /"n" \(varbinary\(4\)\): the value is too long/],
    ['int', '', /empty text would turn into zero/],
    ['float', Number.NaN, /has no NaN/],
  ])('a value that %s would change in silence is not sent', async (base, value, expected) => {
    const { tds, save, written } = await open({ columns: [column('n', base)] });
    await expect(save([[value]], { procedure: 't' })).rejects.toThrow(expected);
    expect(written()).toEqual([]);
    await until(() => tds.openCount() === 0);
  });

  test('a failed conversion is traced to its record', async () => {
    const interfere = ({ parameters }) =>
      parameters?.rows?.includes('"x"') && failure(245, 'Conversion failed.');
    const { save } = await open({ interfere });
    await expect(save([[1, 2, 'x', 4]])).rejects.toThrow(
      /\[dbo\].\[t\]: the record 'x' does not fit "n" \(int\): Conversion failed/,
    );
  });

  test.each(['drop', 'hang'])(
    'a batch whose COMMIT gets no reply (%s) is not written again',
    async (reply) => {
      const interfere = firstTime(({ step }, hasClaim) => step === 'commit' && hasClaim, reply);
      const { tds, save, written } = await open({ interfere });
      expect((await save([[1], [2]])).join()).toContain('trying again');
      expect(written()).toEqual([[['1']], [['2']]]);
      await until(() => tds.openCount() === 0);
    },
  );

  test.each([
    ['a lost connection', 'drop'],
    ['a hang', 'hang'],
    ['a deadlock', failure(1205, 'Deadlock victim.', { severity: 13 })],
    ['a failover', failure(40_197, 'Please try again.', { severity: 17 })],
  ])('after %s a batch is written again on a new connection', async (_fault, reply) => {
    const { tds, save, written } = await open({ interfere: firstTime(isWrite, reply) });
    await save([[1]]);
    expect(written()).toEqual([[['1']], [['1']]]);
    const between = tds.requests.slice(tds.requests.findIndex(isWrite), tds.requests.findLastIndex(isWrite));
    expect(between.map(({ step }) => step)).toContain('login');
    await until(() => tds.openCount() === 0);
  });

  test('a database that is waking up is waited for, even by a new job', async () => {
    const waking = { errors: [{ number: 40_613, message: 'Not currently available.' }] };
    const { save, written } = await open({ interfere: firstTime(({ step }) => step === 'login', waking) });
    expect((await save([[1]])).join()).toContain('error 40613');
    expect(written()).toEqual([[['1']]]);
  });

  test.each([
    [[18_456], /\(error 18456\). Check the username/],
    [[4060, 18_456], /\(error 4060\). Check the database/],
    [[40_615], /firewall/],
  ])('the login errors %j fail at once, and show no password', async (numbers, expected) => {
    const errors = numbers.map((number) => ({ number, message: 'No entry with pa55word.' }));
    const { tds, save } = await open({ interfere: () => ({ errors }) });
    const { message } = await save([[1]]).catch((error) => error);
    expect(message).toMatch(expected);
    expect(message).not.toContain('pa55word');
    expect(tds.requests).toHaveLength(1);
  });

  test('a missing table and a bad connection string are refused', async () => {
    const { save } = await open({ columns: [] });
    await expect(save([])).rejects.toThrow('there is no table t');
    await expect(save([], { table: 't', connectionString: 'Password=x' })).rejects.toThrow(
      'must look like Server=',
    );
  });

  test('by default the password goes only to a server that encrypts and is trusted', async () => {
    const dir = scratch();
    const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -keyout key -out cert';
    await runTool(systemTool('openssl', 'openssl'), request.split(' '), { cwd: dir.root });
    const [plain, secure] = [
      await open(),
      await open({ tls: { key: dir.read('key'), cert: dir.read('cert') } }),
    ];
    const saveTo = ({ save, connectionString }, ending = '') =>
      save([[1]], {
        table: 't',
        columns: ['n'],
        connectionString: connectionString.replace(';Encrypt=false', ending),
      });
    await expect(saveTo(plain)).rejects.toThrow(/offers no encryption.*Encrypt=false/);
    await expect(saveTo(secure)).rejects.toThrow(/self.signed.*NODE_EXTRA_CA_CERTS/);
    expect([plain.tds.requests, secure.tds.requests]).toEqual([[], []]);
    await saveTo(secure, ';TrustServerCertificate=true');
    expect(secure.written()).toEqual([[['1']]]);
    await until(() => plain.tds.openCount() + secure.tds.openCount() === 0);
  });

  test('a query writes through the format sqlServer', async () => {
    const { connectionString, written } = await open({ columns: [column('value', 'nvarchar')] });
    const dir = scratch();
    dir.write('1', 'a\n');
    const writer = openLiveSession().spark.readStream.text(dir.root).writeStream.format('sqlServer');
    const query = await writer.options({ connectionString, table: 't' }).start();
    await query.processAllAvailable();
    await query.stop();
    expect(written()).toEqual([[['a']]]);
  });
});
