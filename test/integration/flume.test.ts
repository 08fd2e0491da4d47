import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { connect as connectTls } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { expectSourceContract } from '../support/contracts.js';
import { until } from '../support/process-server.js';
import {
  numbered,
  SKIPPING,
  selfSigned,
  startJob,
  startQuery,
  WatchedStorage,
} from '../support/receiving.js';
import { scratch } from '../support/scratch.js';
import { freePorts } from '../support/services.js';
import { javaClassPath, systemTool } from '../support/tools.js';

const headers = { host: 'wéb' };
let java;
let answers;

beforeAll(async () => {
  const program = fileURLToPath(new URL('java/FlumeSender.java', import.meta.url));
  const args = ['-XX:TieredStopAtLevel=1', '-cp', await javaClassPath('flume'), program];
  java = spawn(systemTool('java', 'default-jdk-headless'), args, { stdio: ['pipe', 'pipe', 'inherit'] });
  answers = createInterface(java.stdout)[Symbol.asyncIterator]();
}, 600_000);

afterAll(() => java?.kill('SIGKILL'));

async function tell(...words) {
  java.stdin.write(`${words.join('\t')}\n`);
  return (await answers.next()).value;
}

const send = (bodies, call = 'batch') =>
  tell(call, ...bodies.map((body) => Buffer.from(body).toString('hex')));
const open = (port, ...properties) => tell('open', 'hosts=h', `hosts.h=127.0.0.1:${port}`, ...properties);
const bodiesOf = (records) => records.map(({ body }) => body);

async function listen(options = {}, context = {}) {
  const port = options.port ?? (await freePorts(1))[0];
  return { port, ...(await startJob((ssc) => ssc.flumeStream({ port, ...options }), context)) };
}

test('it meets the contract of a source', async () => {
  const [port] = await freePorts(1);
  await expectSourceContract({
    streamOf: (ssc) => ssc.flumeStream({ port }).map(({ body }) => body),
    feed: async (text) => expect([await open(port), await send([text])]).toEqual(['ok', 'ok']),
  });
});

test.each(['none', 'deflate'])(
  'single events and batches arrive in order, with compression %s',
  async (compression) => {
    const job = await listen({ compression });
    const bodies = [...numbered(2500), '', 'é'.repeat(500_000)];
    await open(job.port, `compression-type=${compression}`, 'batch-size=1000');
    expect([await send(['one'], 'append'), await send(bodies)]).toEqual(['ok', 'ok']);
    await job.ssc.stop();
    expect(job.records).toEqual(['one', ...bodies].map((body) => ({ headers, body })));
    expect(job.log.join()).not.toContain('dropped');
  },
);

test('a batch whose write to the log fails is not acknowledged', async () => {
  const storage = new WatchedStorage();
  const job = await listen({}, { storage });
  storage.beforeLogWrite = () => Promise.reject(new Error('the disk is gone'));
  const failed = expect(job.ssc.awaitTermination()).rejects.toThrow('the disk is gone');
  await open(job.port);
  expect(await send(['a'])).toMatch(/^failed/);
  await failed;
});

test('a stop answers the call that is under way', async () => {
  const storage = new WatchedStorage();
  const job = await listen({}, { storage });
  let release;
  storage.beforeLogWrite = () => new Promise((resolve) => (release = resolve));
  await open(job.port);
  const answered = send(['a']);
  await until(() => release);
  const stopped = job.ssc.stop();
  await until(() => {
    const probe = connect(job.port, '127.0.0.1');
    return once(probe, 'connect').then(
      () => !probe.destroy(),
      () => true,
    );
  });
  release();
  await stopped;
  expect([await answered, bodiesOf(job.records)]).toEqual(['ok', ['a']]);
});

test('TLS works with Flume, and with caFile turns away whoever has no certificate', async () => {
  const folder = scratch();
  const identity = await selfSigned(folder.path('cert.pem'), folder.path('key.pem'));
  const job = await listen(identity);
  await open(job.port, 'ssl=true', 'trust-all-certs=true');
  expect(await send(['a'])).toBe('ok');
  expect(bodiesOf(await job.received(1))).toEqual(['a']);

  const strict = await listen({ ...identity, caFile: identity.certFile });
  await open(strict.port, 'ssl=true', 'trust-all-certs=true', 'request-timeout=5000');
  expect(await send(['b'])).toMatch(/^failed/);
  await strict.logged(/was dropped.*certificate/);
  const [cert, key] = [identity.certFile, identity.keyFile].map((path) => readFileSync(path));
  const known = connectTls({ port: strict.port, host: '127.0.0.1', ca: cert, cert, key });
  known.write(request('append', 0, 2, 99));
  await once(known, 'data');
  known.destroy();
  expect(bodiesOf(await strict.received(1))).toEqual(['c']);
});

function ints(...values) {
  return Buffer.from(values.map((value) => value.toString(16).padStart(8, '0')).join(''), 'hex');
}

/** A first request: an empty handshake, no metadata, the method's name, and then these bytes. */
function request(method, ...bytes) {
  const body = Buffer.from([...Buffer.alloc(35), method.length * 2, ...Buffer.from(method), ...bytes]);
  return Buffer.concat([ints(1, 1, body.length), body]);
}

test.each([
  ['another protocol', Buffer.from('GET / HTTP/1.1\r\n\r\n'), /does not speak Avro RPC/],
  ['a huge frame', ints(1, 1, 0xffff_fffc), /larger than 64m/],
  ['half a request', ints(1, 1, 100), /middle of a request/],
  ['a count beyond its bytes', request('appendBatch', 0xfe, 0xff, 0xff, 0xff, 0xff, 0x7f), /cut short/],
  ['a negative length', request('append', 0, 0x7f), /was dropped/],
  ['an unknown method', request('remove'), /calls 'remove'/],
])('%s ends its own connection and no other', async (_what, bytes, expected) => {
  const job = await listen();
  await open(job.port);
  await once(connect(job.port, '127.0.0.1').end(bytes).resume(), 'close');
  await job.logged(expected);
  expect(await send(['a'])).toBe('ok');
  expect(bodiesOf(await job.received(1))).toEqual(['a']);
});

test('a sink that does not compress is named as the cause', async () => {
  const job = await listen({ compression: 'deflate' });
  await open(job.port, 'request-timeout=5000');
  expect(await send(['a'])).toMatch(/^failed/);
  await job.logged(/was dropped.*compression-type/);
});

test.each([
  [{}, {}, /not UTF-8/],
  [{}, SKIPPING, ['b']],
  [{ binary: true }, {}, [Uint8Array.of(0xff), Uint8Array.of(98)]],
])('a body that is not text, with %j and %j', async (options, conf, expected) => {
  const job = await listen(options, { conf });
  await open(job.port);
  await send([[0xff], 'b']);
  if (expected instanceof RegExp) await expect(job.received(1)).rejects.toThrow(expected);
  else expect(bodiesOf(await job.received(expected.length))).toEqual(expected);
});

test('a query reads headers and body', async () => {
  const [port] = await freePorts(1);
  const rows = await startQuery((reader) =>
    reader.format('flume').option('port', `${port}`).load().selectExpr("headers['host'] AS host", 'body'),
  );
  await open(port);
  await send(['a']);
  expect(await rows(1)).toEqual([{ host: 'wéb', body: 'a' }]);
});

test('it listens on loopback, and a port in use fails the start', async () => {
  const { port } = await listen();
  await expect(listen({ port })).rejects.toThrow(new RegExp(`EADDRINUSE.* 127.0.0.1:${port}.*free port`));
});
