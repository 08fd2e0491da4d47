import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { extract } from 'tar';
import { describe, expect, onTestFinished, test } from 'vitest';
import { CLI } from './support/process-server.js';
import { scratch } from './support/scratch.js';
import { openServer } from './support/server.js';

// Each fixture is the data folder of a server that was killed in mid-batch. Every release must open them all.
const FIXTURES = fileURLToPath(new URL('fixtures/', import.meta.url));
const TYPES =
  "types [ null, undefined, true, -0, 1.5, 1180591620717411303424n, 'é☃', 1970-01-01T00:00:00.005Z, Uint8Array(1) [ 1 ], { a: [ 1 ] }, Map(1) { 1 => 2 }, Set(1) { 's' } ]";

async function expectStreamToGoOn(server, id) {
  await server.logged(id, "total [ 'sum', 1121 ]");
  await server.stop(id, '?drain=true');
  const log = (await server.log(id)).split('stalled\n').at(-1);
  const lines = (label) => log.split('\n').filter((line) => line.startsWith(label));
  expect(lines('cursor')).toEqual(['cursor 5']);
  expect(lines('types')).toContain(TYPES);
  expect(lines('timed out')[0]).toBe('timed out 1110');
  expect(lines('window')).toEqual([1, 2, 3, 4, 5, 6].map((n) => `window ${n}`));
  const [stored, ...later] = lines('keyed window').map((line) => Number(/\d+/.exec(line)));
  expect([stored, later.reduce((a, b) => a + b)]).toEqual([1110, 11]);
  expect(lines('inverse window').at(0)).toBe("inverse window [ 'sum', 1110 ]");
  expect(lines('total').at(-1)).toBe("total [ 'sum', 1121 ]");
}

describe.each(readdirSync(FIXTURES).filter((name) => name.endsWith('.tgz')))('%s', (name) => {
  function unpack() {
    const folder = scratch();
    extract({ file: FIXTURES + name, cwd: folder.root, sync: true });
    return folder;
  }

  test('its records, tokens, logs, uploads and bundles open, and its jobs go on', async () => {
    const folder = unpack();
    const headers = { authorization: `Bearer ${folder.read('token').trim()}` };
    const server = await openServer({ retention: '36500d' }, { folder, headers });
    expect((await server.call('GET', '/batches?size=2')).sessions).toMatchObject([
      { id: 0, state: 'success', log: expect.arrayContaining(['succeed']) },
      { id: 1, state: 'dead', failure: { message: 'The job called process.exit(3).' } },
    ]);
    await server.http.get('/batches/2').set(headers).expect(404);
    expect((await server.call('GET', '/batches/1/details')).attempts).toMatchObject([{ outcome: 'failed' }]);
    expect(await server.log(2)).toContain('delete\n');
    expect((await server.ended('waiting')).log).toContain('waited');
    await expectStreamToGoOn(server, 3);
    expect((await server.progress(3)).totals.inputRecords).toBe(8);
    const file = `upload:${server.folder.list('data/uploads')[0]}/say.js`;
    expect(await server.ended((await server.submit({ file })).id)).toMatchObject({
      id: 5,
      state: 'success',
      owner: 'kept',
    });
  });

  test('its checkpoint opens by itself, under a new job on one thread', async () => {
    const old = unpack();
    const dir = old.path(`data/checkpoints/${old.list('data/checkpoints')[0]}`);
    const { steps } = JSON.parse(
      execFileSync(process.execPath, [CLI, 'checkpoint', 'inspect', dir, '--json']),
    );
    expect(steps).toContainEqual(
      expect.objectContaining({
        signature: expect.stringContaining('/in'),
        entries: expect.toSatisfy((count) => count > 0),
      }),
    );
    const server = await openServer();
    const file = server.write('');
    copyFileSync(`${FIXTURES}job.js`, file);
    const conf = { 'spark.streaming.checkpoint.directory': dir };
    const { id } = await server.submit({ file, args: ['/tmp/millrace-fixture/in'], conf });
    await expectStreamToGoOn(server, id);
  });
});

test.each(readdirSync(`${FIXTURES}queries`).filter((name) => name.endsWith('.tgz')))(
  'the queries of %s go on from their state',
  async (name) => {
    const folder = scratch();
    extract({ file: `${FIXTURES}queries/${name}`, cwd: folder.root, sync: true });
    const inputRoot = '/tmp/millrace-query-fixture';
    mkdirSync(`${inputRoot}/in`, { recursive: true });
    onTestFinished(() => rmSync(inputRoot, { recursive: true }));
    const events = [
      [602, 'a', 2],
      [603, 'a', 4],
      [1, 'late', 0],
      [9000, 'end', 0],
    ];
    const lines = events.map(
      ([second, key, n]) => `${JSON.stringify({ ts: new Date(second * 1000), key, n })}\n`,
    );
    writeFileSync(`${inputRoot}/in/later.json`, lines.join(''));
    const server = await openServer({ retention: '36500d' }, { folder });
    const rowsOf = async (sql) => (await server.call('POST', '/batches/queries/sql', { sql })).rows;
    await server.processed(0, 2 * (3002 + events.length));
    await server.whileAlive(0, async () => (await rowsOf("FROM closed WHERE kind = 'window'")).length > 0);
    expect(await rowsOf('SELECT count(*) FROM totals')).toEqual([[3003]]);
    expect(await rowsOf("FROM totals WHERE key = 'a'")).toEqual([
      [
        'a',
        4,
        3,
        3,
        3,
        9,
        String(9n << 70n),
        2.25,
        1,
        '1970-01-01T00:10:03.000Z',
        true,
        7,
        expect.closeTo(19 / 12),
        4,
        1,
        4,
        [1, 2, 2, 4],
        [1, 2, 4],
      ],
    ]);
    expect((await rowsOf('FROM closed ORDER BY ALL')).map(String)).toEqual([
      'distinct,3003',
      'pair,12',
      'pair,24',
      'pair,24',
      'pair,40',
      'session,4',
      'window,4',
    ]);
  },
);

test.each(readdirSync(`${FIXTURES}push`).filter((name) => name.endsWith('.tgz')))(
  'the pushed records and keys of %s are still there',
  async (name) => {
    const folder = scratch();
    extract({ file: `${FIXTURES}push/${name}`, cwd: folder.root, sync: true });
    const server = await openServer({}, { folder });
    const { id } = await server.stream(readFileSync(`${FIXTURES}push/job.js`, 'utf8'), { name: 'fed' });
    const repeats = [];
    for (const body of ['committed', 'logged', 'new']) {
      const reply = await server.http.post('/batches/fed/streams/in').set('idempotency-key', body).send(body);
      repeats.push(reply.body.isRepeat);
    }
    await server.stop(id);
    expect(repeats).toEqual([true, true, false]);
    // A batch may begin between the two.
    const batches = (await server.log(id)).match(/(?<=^got ).*/gm);
    expect(batches.flatMap((batch) => batch.split(','))).toEqual(['logged', 'new']);
  },
);
