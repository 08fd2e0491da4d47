import fc from 'fast-check';
import { expect, test } from 'vitest';
import { textsOf } from '../../dist/engine/connectors/http-push/body.js';
import { deliver } from '../../dist/engine/connectors/http-push/inboxes.js';
import { markOf, RecentKeys } from '../../dist/engine/connectors/http-push/recent-keys.js';
import { expectSourceContract, openLiveContext } from '../support/contracts.js';
import { until } from '../support/process-server.js';
import { IDLE_STREAM, openServer, streamOf } from '../support/server.js';

const echo = (stream) =>
  `${stream}.foreachRDD(async (rdd) => (await rdd.collect()).forEach((record) => console.log('got', JSON.stringify(record))));`;
const ECHO = echo("ssc.httpPushStream('in')");

function pusherOf({ url }, id) {
  return async (body, headers = {}, name = 'in') => {
    const reply = await fetch(`${url}/batches/${id}/streams/${name}`, { method: 'POST', body, headers });
    return { status: reply.status, retryAfter: reply.headers.get('retry-after'), ...(await reply.json()) };
  };
}

/** Posts a job, and does not wait for it to start. */
async function openJob(source, fields) {
  const server = await openServer();
  const { id } = await server.post(source, fields);
  const send = pusherOf(server, id);
  return {
    server,
    id,
    /** Tries again where a slow machine outlasts the server's wait for the stream. */
    push: (...args) =>
      until(() => send(...args).then((reply) => !/Try again|Wait for it/.test(reply.msg) && reply)),
    async recordsAtStop() {
      await server.stop(id);
      return [...(await server.log(id)).matchAll(/^got (.*)$/gm)].map(([, json]) => JSON.parse(json));
    },
  };
}

const typed = (type) => ({ 'content-type': type });
const keyed = (key) => ({ 'idempotency-key': key });

test('it keeps the contract of a source', () =>
  expectSourceContract({
    streamOf: (ssc) => ssc.httpPushStream('in'),
    feed: (body) => deliver({ stream: 'in', body, form: 'unknown', idempotencyKey: null }, false),
    keepsInput: false,
  }));

test('a stream of text takes lines or JSON, on two threads', async () => {
  const { push, recordsAtStop } = await openJob(streamOf(ECHO), { numExecutors: 2 });
  expect(await push('a=1&b\r\n\rmühle\n', typed('application/x-www-form-urlencoded'))).toMatchObject({
    status: 200,
    records: 3,
    isRepeat: false,
  });
  await push(Buffer.from('\ufeffwide', 'utf16le'));
  await push('["two\\nlines", {\n  "id": 9007199254740993\n}]', typed('application/json; charset=utf-8'));
  expect(await push('')).toMatchObject({ status: 200, records: 0 });
  expect(await recordsAtStop()).toEqual([
    'a=1&b',
    '',
    'mühle',
    'wide',
    'two\nlines',
    '{"id": 9007199254740993}',
  ]);
});

test('a stream of JSON takes a value, an array or lines, and refuses a body whole', async () => {
  const { push, recordsAtStop } = await openJob(streamOf(echo("ssc.httpPushStream('in', { json: true })")));
  await push('{\n"n": 1\n}');
  await push('[{"n": 2}, "three"]');
  await push('4\n\n{"n": 5}\n');
  await push('[6, 7]', typed('application/x-ndjson'));
  for (const [body, headers, status, msg] of [
    ['{"n": 8}\n{"n": ', {}, 400, /^Line 2 of the body is not valid JSON/],
    ['8\n9', typed('application/json'), 400, /^The body is not valid JSON/],
    [Buffer.of(0x22, 0x61, 0xe9, 0x22), {}, 400, /not valid UTF-8/],
    [' '.repeat(2 ** 22 + 1), {}, 413, /several requests/],
  ])
    expect(await push(body, headers)).toMatchObject({ status, msg: expect.stringMatching(msg) });
  expect(await recordsAtStop()).toEqual([{ n: 1 }, { n: 2 }, 'three', 4, { n: 5 }, [6, 7]]);
});

test('any array is cut into its elements', () => {
  fc.assert(
    fc.property(fc.array(fc.jsonValue()), fc.constantFrom(0, 2), (values, indent) => {
      const body = JSON.stringify(values, null, indent);
      const texts = textsOf({ body, form: 'json' }, true);
      expect([texts.map((text) => JSON.parse(text)), texts.join().includes('\n')]).toEqual([
        JSON.parse(body),
        false,
      ]);
    }),
    { seed: 1 },
  );
});

test('what is answered survives a kill, and its key does too, before and after a batch has taken it', async () => {
  const { server, id, push, recordsAtStop } = await openJob(streamOf(ECHO, 'Minutes(600)'), { name: 'fed' });
  const twins = await Promise.all([push('a', keyed('1')), push('a', keyed('1'))]);
  expect(twins.map(({ isRepeat }) => isRepeat).toSorted()).toEqual([false, true]);
  process.kill((await server.get(id)).pid, 'SIGKILL');
  await server.waitFor(id, ({ attempt }) => attempt === 2);
  expect(await push('a', keyed('1'))).toMatchObject({ status: 200, records: 1, isRepeat: true });
  expect(await push('b', keyed('1'))).toMatchObject({ status: 422, code: 'KEY_REUSED' });
  await push('a', keyed('2'));
  expect(await recordsAtStop()).toEqual(['a', 'a']);
  expect(await push('c')).toMatchObject({ status: 409, code: 'JOB_NOT_RUNNING' });

  const next = await server.call('POST', `/batches/${id}/restart`);
  await server.waitFor(next.id, ({ phase }) => phase === 'running');
  expect(await pusherOf(server, 'fed')('a', keyed('2'))).toMatchObject({ isRepeat: true });
});

test('only the newest 100,000 keys are kept, across a restart', () => {
  const position = new Map();
  const mark = (at) => markOf(String(at), '');
  const first = new RecentKeys(position);
  for (let at = 0; at < 100_000; at++) first.file(mark(at));
  const second = new RecentKeys(new Map([...position].reverse()));
  second.file(mark('last'));
  expect([0, 1, 'last'].map((at) => second.has(mark(at)))).toEqual([false, true, true]);
});

test('a job that is behind answers 429, and takes the records once it has room', async () => {
  const gate = `const opened = new Promise((resolve) => setInterval(() => fs.existsSync(args[0]) && resolve(), 10));`;
  const source = streamOf(`${gate} ssc.httpPushStream('in').foreachRDD(async (rdd) => {
    await opened;
    for (const line of await rdd.collect()) console.log('got', line.trim());
  });`);
  const server = await openServer();
  const conf = { 'millrace.batch.maxSize': '64k' };
  const { id } = await server.stream(source, { conf, args: [server.folder.path('open')] });
  const push = pusherOf(server, id);
  const send = (at) => push(String(at).padEnd(30_000), keyed(String(at)));
  let count = 0;
  const refused = await until(() =>
    send(count).then((reply) => (reply.status === 200 ? void count++ : reply)),
  );
  expect([refused, count < 20]).toMatchObject([{ status: 429, code: 'STREAM_BUSY', retryAfter: '1' }, true]);
  server.folder.write('open', '');
  expect(await until(() => send(count).then((reply) => reply.status === 200 && reply))).toMatchObject({
    isRepeat: false,
  });
  await server.stop(id);
  expect((await server.log(id)).match(/^got \d+/gm)).toEqual(
    Array.from({ length: count + 1 }, (_, at) => `got ${at}`),
  );
});

test("a receiver's rate limit holds for pushes", async () => {
  const { ssc, gather } = openLiveContext({ conf: { 'spark.streaming.receiver.maxRate': '1' } });
  gather(ssc.httpPushStream('slow'));
  await ssc.start();
  const push = { stream: 'slow', body: 'a\n'.repeat(600), form: 'unknown', idempotencyKey: null };
  expect([await deliver(push, false), await deliver(push, false)]).toMatchObject([
    { receipt: { records: 600 } },
    { refusal: { code: 'STREAM_BUSY' } },
  ]);
});

test('a push that a killed job never answered says so', async () => {
  const dying = `process.kill(process.pid, 'SIGKILL')`;
  const { push } = await openJob(
    streamOf(
      `${ECHO} const { parse } = JSON; JSON.parse = (text) => (text === '"die"' ? ${dying} : parse(text));`,
    ),
  );
  expect(await push('"die"', typed('application/json'))).toMatchObject({
    status: 503,
    code: 'PUSH_UNANSWERED',
  });
});

test('a wrong name is told apart from a job with no such streams, and a name is used once', async () => {
  const { server, push } = await openJob(streamOf(ECHO));
  expect(await push('a', {}, 'out')).toMatchObject({
    status: 404,
    msg: 'The job has no stream "out". Its streams are in.',
  });
  const idle = await server.stream(IDLE_STREAM);
  expect((await pusherOf(server, idle.id)('a')).msg).toContain('Define one with ssc.httpPushStream');

  const { ssc, gather } = openLiveContext();
  expect(() => ssc.httpPushStream('a/b')).toThrow('It goes into a URL');
  for (const _ of [1, 2]) gather(ssc.httpPushStream('twice'));
  await expect(ssc.start()).rejects.toThrow('Two sources take pushes to "twice"');
});

test('a job that waits in its queue says so', async () => {
  const server = await openServer({ maxCores: '1' });
  await server.stream(IDLE_STREAM);
  const { id } = await server.post(streamOf(ECHO));
  expect(await pusherOf(server, id)('a')).toMatchObject({
    status: 409,
    msg: expect.stringContaining('in its queue'),
  });
});

test('curl and a .sql file make a whole job, and long integers stay whole', async () => {
  const server = await openServer();
  const file = server.folder.write(
    'jobs/sums.sql',
    `CREATE STREAM sales (amount LONG) USING httpPush OPTIONS (name 'in', json 'true');
     CREATE SINK total USING memory OPTIONS (outputMode 'complete');
     INSERT INTO total SELECT sum(amount) AS amount FROM sales;`,
  );
  const { id } = await server.submit({ file, conf: { 'millrace.source.onMalformed': 'skip' } });
  await server.waitFor(id, ({ checkpointDir }) => checkpointDir);
  await pusherOf(server, id)('[{"amount": 9007199254740993}, {"amount": "much"}, {"amount": 2}]');
  await server.processed(id, 2);
  const { rows } = await server.call('POST', `/batches/${id}/sql`, { sql: 'SELECT * FROM total' });
  expect(rows).toEqual([['9007199254740995']]);
});
