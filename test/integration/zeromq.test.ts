import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { millrace } from '../support/cli.js';
import { expectSourceContract, openLiveContext } from '../support/contracts.js';
import { until } from '../support/process-server.js';
import { numbered, SKIPPING, startJob, startQuery } from '../support/receiving.js';
import { scratch } from '../support/scratch.js';
import { freePorts } from '../support/services.js';
import { pythonFile, pythonTools } from '../support/tools.js';

let python;

beforeAll(async () => {
  python = join(await pythonTools('zeromq'), 'python');
}, 600_000);

const freeEndpoint = async () => `tcp://127.0.0.1:${(await freePorts(1))[0]}`;
const listen = (options, context) => startJob((ssc) => ssc.zeromqStream(options), context);
const firstFrames = (records) => records.map(({ frames }) => frames[0]);

/** A socket of pyzmq's. An XPUB is a PUB that can wait until it has been subscribed to. */
async function startSender(type, way, endpoint) {
  const child = spawn(python, [pythonFile('zeromq_sender.py'), type, way, endpoint], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  onTestFinished(() => child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  return {
    send: (...frames) =>
      child.stdin.write(`${JSON.stringify(frames.map((frame) => Buffer.from(frame).toString('hex')))}\n`),
    awaitSubscription: () => child.stdin.write('await subscription\n'),
    awaitConnection: () => child.stdin.write('await connection\n'),
    /** Resolves once all is sent. */
    close: () => child.stdin.end() && exited,
  };
}

test.each([
  ['sub', 'connect', 'XPUB', 'bind'],
  ['sub', 'bind', 'XPUB', 'connect'],
  ['pull', 'connect', 'PUSH', 'bind'],
  ['pull', 'bind', 'PUSH', 'connect'],
])('%s with %s meets the contract of a source', async (socketType, way, peerType, peerWay) => {
  const endpoint = await freeEndpoint();
  const sender = await startSender(peerType, peerWay, endpoint);
  await expectSourceContract({
    streamOf: (ssc) => ssc.zeromqStream({ socketType, [way]: endpoint }).map(({ frames }) => frames[0]),
    async feed(text) {
      // A sender that has not noticed the last job's end would write to that job's connection.
      if (socketType === 'sub') sender.awaitSubscription();
      else sender.awaitConnection();
      sender.send(text);
    },
  });
});

test('a subscriber takes whole messages by prefix, over IPC too', async () => {
  const connect = `ipc://${scratch().path('feed')}`;
  const sender = await startSender('XPUB', 'bind', connect);
  const job = await listen({ socketType: 'sub', connect, topics: ['heat ', 'é'] });
  for (const _topic of [1, 2]) sender.awaitSubscription();
  sender.send('heater', 'no');
  sender.send('heat 1', '', 'third');
  sender.send('été');
  expect(await job.received(2)).toEqual([{ frames: ['heat 1', '', 'third'] }, { frames: ['été'] }]);
});

test('a pusher that is held back, leaves and returns loses nothing', async () => {
  const connect = await freeEndpoint();
  const texts = numbered(30_000);
  const first = await startSender('PUSH', 'bind', connect);
  const job = await listen({ socketType: 'pull', connect }, { conf: { 'millrace.batch.maxSize': '32k' } });
  for (const text of texts) first.send(text);
  await first.close();
  await job.logged(/nothing answers/);
  (await startSender('PUSH', 'bind', connect)).send('end');
  expect(firstFrames(await job.received(texts.length + 1))).toEqual([...texts, 'end']);
});

test('a stop stores what has arrived, and a job that has run before waits for its sender', async () => {
  const connect = await freeEndpoint();
  const storage = new MemoryStorage();
  const sender = await startSender('PUSH', 'bind', connect);
  const first = await listen({ socketType: 'pull', connect }, { storage });
  for (const text of numbered(500)) sender.send(text);
  await sender.close();
  await first.ssc.stop();
  expect(firstFrames(first.records)).toEqual(numbered(500));
  const second = await listen({ socketType: 'pull', connect }, { storage });
  (await startSender('PUSH', 'bind', connect)).send('later');
  expect(firstFrames(await second.received(1))).toEqual(['later']);
});

test.each([
  [{}, {}, /frame 2.*not UTF-8/],
  [{}, SKIPPING, [{ frames: ['b'] }]],
  [
    { binary: true },
    {},
    [{ frames: [Uint8Array.of(97), Uint8Array.of(0xff)] }, { frames: [Uint8Array.of(98)] }],
  ],
])('a frame that is not text, with %j and %j', async (options, conf, expected) => {
  const bind = await freeEndpoint();
  const job = await listen({ socketType: 'pull', bind, ...options }, { conf });
  const sender = await startSender('PUSH', 'connect', bind);
  sender.send('a', [0xff]);
  sender.send('b');
  if (expected instanceof RegExp) await expect(job.received(1)).rejects.toThrow(expected);
  else expect(await job.received(expected.length)).toEqual(expected);
});

test('a long outage leaves no socket open', async () => {
  const connect = await freeEndpoint();
  const first = await startSender('PUSH', 'bind', connect);
  const job = await listen({ socketType: 'pull', connect });
  const listenerCount = process.listenerCount('exit');
  await first.close();
  await until(() => job.log.filter((line) => line.includes('nothing answers')).length >= 10);
  (await startSender('PUSH', 'bind', connect)).send('a');
  expect(firstFrames(await job.received(1))).toEqual(['a']);
  // Each open socket has one.
  expect(process.listenerCount('exit')).toBeLessThanOrEqual(listenerCount);
});

test('a query reads the frames', async () => {
  const bind = await freeEndpoint();
  const rows = await startQuery((reader) =>
    reader.format('zeromq').options({ socketType: 'PULL', bind }).load(),
  );
  (await startSender('PUSH', 'connect', bind)).send('a', 'é');
  expect(await rows(1)).toEqual([{ frames: ['a', 'é'] }]);
});

test('a job with executors takes messages, and its process ends in good order', async () => {
  const bind = await freeEndpoint();
  const folder = scratch();
  folder.write(
    'job.js',
    `import { Milliseconds, StreamingContext } from 'millrace';
    export async function main([bind]) {
      const ssc = new StreamingContext(Milliseconds(100));
      ssc.zeromqStream({ socketType: 'pull', bind }).map(({ frames }) => frames.join('+')).print();
      await ssc.start();
      await ssc.awaitTermination();
    }`,
  );
  const running = millrace(['run', 'job.js', '--conf', 'spark.executor.instances=2', '--', bind], folder);
  const printed = running.printed('left+right');
  (await startSender('PUSH', 'connect', bind)).send('left', 'right');
  await Promise.race([printed, running]);
  running.child.kill('SIGTERM');
  expect(await running).toMatchObject({ code: 0, stdout: expect.stringContaining('left+right') });
});

test.each([
  ['bind', 'connect'],
  ['connect', 'bind'],
])('an uncaught error in a job that uses %s is reported as itself', async (way, peerWay) => {
  const endpoint = await freeEndpoint();
  const folder = scratch();
  folder.write(
    'job.js',
    `import { Milliseconds, StreamingContext } from 'millrace';
    export async function main([way, endpoint]) {
      const ssc = new StreamingContext(Milliseconds(100));
      ssc.zeromqStream({ socketType: 'pull', [way]: endpoint }).foreachRDD(async (rdd) => {
        if (await rdd.count()) setImmediate(() => { throw new Error('my own bug'); });
      });
      await ssc.start();
      await ssc.awaitTermination();
    }`,
  );
  (await startSender('PUSH', peerWay, endpoint)).send('a');
  const { code, stdout, stderr } = await millrace(['run', 'job.js', '--', way, endpoint], folder);
  expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('my own bug')]);
  expect(stdout + stderr).not.toContain('SIGABRT');
});

test('nobody there, a socket of another type and a port in use each fail the start', async () => {
  const endpoint = await freeEndpoint();
  await expect(listen({ socketType: 'sub', connect: endpoint })).rejects.toThrow(
    /nothing answers.*a PUB socket/,
  );
  await startSender('PUSH', 'bind', endpoint);
  await expect(listen({ socketType: 'sub', connect: endpoint })).rejects.toThrow(/was closed.*a PUB socket/);
  await expect(listen({ socketType: 'pull', bind: endpoint })).rejects.toThrow(/in use.*free port/);
});

test.each([
  [{ socketType: 'sub' }, /either connect or bind/],
  [{ socketType: 'sub', bind: 'ipc://a', connect: 'ipc://b' }, /either connect or bind/],
  [{ socketType: 'req', bind: 'ipc://a' }, /one of sub, pull/],
  [{ socketType: 'sub', connect: '127.0.0.1:5556' }, /one endpoint/],
  [{ socketType: 'pull', bind: 'ipc://a', topics: 'a' }, /only with the socketType sub/],
])('the options %j are refused', (options, expected) => {
  expect(() => openLiveContext().ssc.zeromqStream(options)).toThrow(expected);
});
