import { describe, expect, test } from 'vitest';
import { IDLE_STREAM, mainOf, openServer } from '../support/server.js';

const NOTHING = mainOf('');

test('POST /batches answers as Livy does, with the extra keys behind', async () => {
  const server = await openServer();
  const reply = await server.http
    .post('/batches/')
    .send({ file: server.write(NOTHING), name: 'first', proxyUser: 'someone' })
    .expect(201);
  expect(reply.headers).toMatchObject({
    location: '/batches/0',
    'content-type': 'application/json; charset=utf-8',
    'x-content-type-options': 'nosniff',
    'x-frame-options': 'SAMEORIGIN',
  });
  expect(reply.text).toMatch(
    /^\{"id":0,"name":"first","owner":null,"proxyUser":null,"state":"starting","appId":"millrace-0","appInfo":\{"driverLogUrl":"http:[^"]*\/batches\/0\/log.txt","sparkUiUrl":"http:[^"]*\/ui\/batch\/0","executorLogUrls":null\},"log":\[.*\],"phase":"launching","attempt":1,"failure":null,/,
  );
  const ended = await server.ended('first');
  expect(ended).toMatchObject({ state: 'success', pid: null, checkpointDir: null, failure: null });
  expect([ended.createdAt, ended.startedAt, ended.finishedAt]).toEqual(
    [ended.createdAt, ended.startedAt, ended.finishedAt].sort(),
  );
  await server.http.get('/batches/0/state?doAs=someone').expect(200, '{"id":0,"state":"success"}');
});

test('bodies are read whatever their type or encoding, and scalars are coerced', async () => {
  const server = await openServer();
  const file = server.write(
    mainOf(`console.log(JSON.stringify([args, new StreamingContext(Seconds(1)).conf.get('n')]));`),
  );
  const body = JSON.stringify({
    file,
    args: [1, true, 'é'],
    conf: { n: 2, gone: null },
    numExecutors: '1',
    name: null,
    jars: null,
  });
  const posts = [
    server.http.post('/batches').type('application/octet-stream').send(Buffer.from(body)),
    server.http.post('/batches').type('form').set('content-encoding', 'UTF-8').send(body),
    server.http
      .post('/batches')
      .set('content-type', 'nonsense')
      .send(Buffer.from(`\uFEFF${body}`, 'utf16le')),
  ];
  for (const reply of await Promise.all(posts)) {
    await server.ended(reply.body.id);
    expect(await server.log(reply.body.id)).toContain('[["1","true","é"],"2"]');
  }
});

test('a bad request gets its cause and fix, and leaves nothing behind', async () => {
  const server = await openServer({ maxCores: '2', maxMemory: '2g' });
  const file = server.write(NOTHING);
  const refusals = [
    ['', 'The body is missing. Send a JSON object'],
    ['[]', 'The body is []. Send a JSON object'],
    ['{"file": hunter2}', /^Rejected, Reason: The body is not valid JSON: (?!.*hunter2)/],
    [{}, /^Rejected, Reason: requirement failed: File is required\./],
    [{ File: file }, 'Unrecognized field "File". Did you mean "file"?'],
    [{ file, args: 'one' }, 'args is "one". Set it to a list of strings.'],
    [{ file, args: [{}] }, 'args[0] is {}. Set it to a string.'],
    [{ file, conf: { a: [] } }, 'conf["a"] is of another type. Set it to a string.'],
    [{ file, numExecutors: 0 }, 'numExecutors is 0. Set it to a whole number from 1.'],
    [{ file, executorCores: 1.5 }, 'executorCores is 1.5'],
    [{ file, name: '123' }, /^Rejected, Reason: Invalid session name: 123/],
    [{ file, name: '' }, 'Invalid session name'],
    [{ file, driverMemory: 'lots' }, 'driverMemory is "lots". Set it to a size such as'],
    [{ file, executorMemory: '1m' }, 'Set it to at least 32m'],
    [{ file, numExecutors: 3 }, 'it needs 3 slots, and the server has 2'],
    [{ file, conf: { 'spark.executor.memory': '8g' } }, 'it needs 8.5g of memory, and the server has 2g'],
    [
      { file, conf: { 'millrace.stop.timout': '1s' } },
      /unknown key "millrace.stop.timout".*millrace\.stop\.timeout/,
    ],
    [{ file, conf: { 'spark.task.maxFailures': 'x' } }, 'spark.task.maxFailures is "x"'],
    [{ file, conf: { 'spark.streaming.checkpoint.directory': 'gs://a/b' } }, 'gs:// is not supported'],
    [
      { file, conf: { 'spark.streaming.checkpoint.directory': 'file://host/b' } },
      'Give a path on this machine.',
    ],
    [{ file: 'missing.ts' }, 'There is no file missing.ts in'],
    [{ file: 'a\0.ts' }, 'Set it to the path of a bundle.'],
    [{ file: 'app.jar' }, 'app.jar needs Spark'],
    [{ file: 's3://bucket/job.ts' }, 'upload it with POST /bundles'],
    [
      { file: 'examples/word-count.ts', className: 'Wordcount' },
      'no export "Wordcount" with a main method. Set className to one of: WordCount.',
    ],
    [{ file: server.write('export const a = ;') }, 'job-1.ts:1:18: Unexpected ";"'],
    [
      { file: server.write('import "left-pad-9"; export function main() {}') },
      'Could not resolve "left-pad-9"',
    ],
  ];
  for (const [body, cause] of refusals) {
    const reply = await server.http.post('/batches').send(body);
    expect([reply.status, reply.body], JSON.stringify(body)).toEqual([
      400,
      {
        msg: cause.test ? expect.stringMatching(cause) : expect.stringContaining(cause),
        code: expect.any(String),
      },
    ]);
  }
  await server.http
    .post('/batches')
    .send({ file, args: ['x'.repeat(1 << 20)] })
    .expect(413, /BODY_TOO_LARGE/);
  await server.http.get('/batches?includeDeleted=true').expect({ from: 0, total: 0, sessions: [] });
  expect(
    ['bundles', 'logs', 'checkpoints', 'scratch'].flatMap((area) => server.folder.list(`data/${area}`)),
  ).toEqual(['node_modules']);
  expect((await server.submit({ file })).id).toBe(0);
});

test('errors outside POST', async () => {
  const { http } = await openServer();
  await http.get('/batches/7').expect(404, `{"msg":"Session '7' not found.","code":"NOT_FOUND"}`);
  await http
    .delete('/batches/-1')
    .type('json')
    .expect(404, /Session '-1' not found\./);
  await http.get('/batches/2147483648').expect(400, /For input string/);
  expect((await http.get('/batches?from=abc').expect(400)).body.msg).toMatch(/^For input string: "abc"/);
  await http
    .put('/batches/0')
    .expect(405, /METHOD_NOT_ALLOWED/)
    .expect('allow', 'GET, HEAD, DELETE');
  await http.get('/batch').expect(404, /NO_SUCH_ROUTE/);
  await http.get('/batches/%zz').expect(400, /INVALID_REQUEST/);
  await http
    .post('/sessions')
    .send({ kind: 'spark' })
    .expect(404, /not served yet/);
  await http.get('/batches').accept('application/vnd.livy.v0.1+json').expect(200);
  await http.get('/batches').accept('application/vnd.livy.v0.2+json').expect(406);
});

test('lists page by position, and DELETE hides a record without freeing its id', async () => {
  const server = await openServer();
  for (const name of ['a', 'b', 'c']) await server.post(NOTHING, { name });
  await server.http.delete('/batches/a').type('json').expect(200, '{"msg":"deleted"}');
  const page = async (query) => {
    const { from, total, sessions } = await server.call('GET', `/batches${query}`);
    return [from, total, sessions.map(({ id }) => id)];
  };
  const queries = [
    '',
    '?from=1',
    '?size=1&other=x',
    '?from=9',
    '?size=-1',
    '?from=-1&size=2',
    '?includeDeleted=true',
  ];
  expect(await Promise.all(queries.map(page))).toEqual([
    [0, 2, [1, 2]],
    [1, 2, [2]],
    [0, 2, [1]],
    [9, 2, []],
    [0, 2, []],
    [-1, 2, [1]],
    [0, 3, [0, 1, 2]],
  ]);
  for (const path of ['0', 'a', '0/state', '0/log']) await server.http.get(`/batches/${path}`).expect(404);
  await server.http.delete('/batches/0').expect(404);
  await server.http.get('/batches/a/log?includeDeleted=true').expect(200);
  expect((await server.post(NOTHING, { name: 'a' })).id).toBe(3);
});

test('a name in a route is the unfinished job, else the newest, whatever its characters', async () => {
  const server = await openServer();
  const name = `../<b> "é" 100% ${'水'.repeat(200)}`;
  const path = encodeURIComponent(name);
  await server.run(NOTHING, { name });
  const { id, checkpointDir } = await server.stream(IDLE_STREAM, { name });
  expect(await server.get(path)).toMatchObject({ id, name });
  expect(checkpointDir.startsWith(server.folder.path('data/checkpoints/named-'))).toBe(true);
  expect(await server.stop(path)).toMatchObject({ id, state: 'killed' });
  expect((await server.get(path)).id).toBe(id);
});

describe('the log', () => {
  const printing = (count) =>
    mainOf(`for (let n = 0; n < ${count}; n++) (n % 2 ? console.error : console.log)(String(n));`);

  test('pages as Livy’s does', async () => {
    const server = await openServer();
    // With the line that says how it ended, that makes 150.
    const { id, log } = await server.run(printing(149));
    expect([log.length, log[0]]).toEqual([10, '140']);
    const table = [
      ['', 50, 100],
      ['from=-7', 50, 100],
      ['from=0', 0, 100],
      ['size=10', 140, 10],
      ['size=-1', 0, 150],
      ['size=1000', 0, 150],
      ['from=20&size=-1', 20, 130],
      ['size=0', 150, 0],
      ['from=150', 150, 0],
      ['from=200', 200, 0],
    ];
    for (const [query, from, count] of table) {
      const lines = Array.from({ length: count }, (_, at) =>
        from + at < 149 ? String(from + at) : expect.stringContaining('ended as success'),
      );
      expect(await server.call('GET', `/batches/${id}/log?${query}`), query).toEqual({
        id,
        from,
        total: 150,
        log: lines,
      });
    }
  });

  test('is a window on the newest lines, numbered from 0, while log.txt has all', async () => {
    const server = await openServer({ logLines: '20' });
    const { id } = await server.run(printing(99));
    expect(await server.call('GET', `/batches/${id}/log?from=0&size=2`)).toEqual({
      id,
      from: 0,
      total: 20,
      log: ['80', '81'],
    });
    const whole = await server.http
      .get(`/batches/${id}/log.txt`)
      .expect('content-type', 'text/plain; charset=utf-8');
    expect(whole.text.split('\n')).toHaveLength(101);
  });
});

test('a base path moves every route', async () => {
  const server = await openServer({ basePath: 'livy/' });
  expect(server.url).toMatch(/\/livy$/);
  await server.http
    .post('/batches')
    .send({ file: server.write(NOTHING) })
    .expect(201)
    .expect('location', '/livy/batches/0');
  expect((await fetch(server.url.replace('/livy', '/batches'))).status).toBe(404);
  const { servers, paths } = await server.call('GET', '/openapi.json');
  expect([servers, Object.keys(paths)[0]]).toEqual([[{ url: '/livy' }], '/batches']);
});

test('/version passes for a Livy from after 0.5, and the probes answer', async () => {
  const server = await openServer();
  const version = await server.call('GET', '/version');
  expect(Object.keys(version)).toEqual(['version', 'user', 'revision', 'branch', 'date', 'url']);
  expect(version.version).toMatch(/^0\.9\.0-\S+$/);
  for (const path of ['/healthz', '/readyz']) await server.http.get(path).expect(200, { status: 'ok' });
});
