import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import mqtt from 'mqtt';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { expectSourceContract, openLiveContext } from '../support/contracts.js';
import { until } from '../support/process-server.js';
import {
  numbered,
  SKIPPING,
  selfSigned,
  startJob,
  startQuery,
  WatchedStorage,
} from '../support/receiving.js';
import { freePorts, startService } from '../support/services.js';
import { runTool, systemTool } from '../support/tools.js';

const LOGIN = { username: 'job', password: 'pa55-s3cret' };
const dir = mkdtempSync(join(tmpdir(), 'millrace-mqtt-'));
let broker;
let urls;
let identity;
let nameCount = 0;

beforeAll(async () => {
  const [plain, secure, web] = await freePorts(3);
  urls = {
    plain: `mqtt://127.0.0.1:${plain}`,
    secure: `mqtts://127.0.0.1:${secure}`,
    web: `ws://127.0.0.1:${web}`,
  };
  identity = await selfSigned(join(dir, 'cert.pem'), join(dir, 'key.pem'));
  const passwords = join(dir, 'passwords');
  await runTool(systemTool('mosquitto_passwd', 'mosquitto'), [
    '-b',
    '-c',
    passwords,
    ...Object.values(LOGIN),
  ]);
  const settings = [
    `user ${userInfo().username}`,
    `password_file ${passwords}`,
    'persistence true',
    `persistence_location ${dir}/`,
    'max_queued_messages 100000',
    'set_tcp_nodelay true',
    'log_dest stderr',
    `listener ${plain} 127.0.0.1`,
    `listener ${secure} 127.0.0.1`,
    `cafile ${identity.certFile}`,
    `certfile ${identity.certFile}`,
    `keyfile ${identity.keyFile}`,
    'require_certificate true',
    `listener ${web} 127.0.0.1`,
    'protocol websockets',
    'socket_domain ipv4',
  ];
  writeFileSync(join(dir, 'conf'), `${settings.join('\n')}\n`);
  // Debian keeps it outside the PATH of an ordinary user.
  const command = ['/usr/sbin/mosquitto'].find(existsSync) ?? systemTool('mosquitto', 'mosquitto');
  broker = await startService(command, ['-c', join(dir, 'conf')], {
    isReady: (output) => output.includes(' running'),
  });
});

afterAll(async () => {
  await broker?.stop();
  rmSync(dir, { recursive: true, force: true });
});

async function publish(topic, payloads, options = {}) {
  const client = await mqtt.connectAsync(urls.plain, { ...LOGIN, reconnectPeriod: 0 });
  await Promise.all(payloads.map((payload) => client.publishAsync(topic, payload, { qos: 1, ...options })));
  await client.endAsync();
}

/** A topic and a session of its own. */
function fresh(more = {}) {
  const topic = `case/${++nameCount}`;
  const options = { url: urls.plain, ...LOGIN, topics: topic, clientId: `job-${nameCount}`, ...more };
  const streamOf = (ssc, changes) => ssc.mqttStream({ ...options, ...changes }).map(({ payload }) => payload);
  return {
    topic,
    options,
    streamOf,
    send: (payloads, how) => publish(topic, payloads, how),
    start: (context, changes) => startJob((ssc) => streamOf(ssc, changes), context),
  };
}

describe.each(['5', '3.1.1'])('MQTT %s', (protocolVersion) => {
  test('meets the contract of a source, with what was published while the job was down', async () => {
    const { streamOf, send } = fresh({ protocolVersion });
    await expectSourceContract({ streamOf, feed: (text) => send([text]), keepsInput: true });
  });

  test('a message whose write to the log fails is not acknowledged, and comes again', async () => {
    const { start, send } = fresh({ protocolVersion });
    const storage = new WatchedStorage();
    const first = await start({ storage });
    await send(['a']);
    await first.received(1);
    storage.beforeLogWrite = () => Promise.reject(new Error('the disk is gone'));
    await Promise.all([
      send(['b', 'c']),
      expect(first.ssc.awaitTermination()).rejects.toThrow('the disk is gone'),
    ]);
    storage.beforeLogWrite = () => undefined;
    expect(await (await start({ storage })).received(2)).toEqual(['b', 'c']);
  });

  test('a backlog shares writes to the log, and a stop in the middle of it repeats nothing', async () => {
    const { start, send } = fresh({ protocolVersion });
    const storage = new WatchedStorage();
    await (await start({ storage })).ssc.stop();
    const texts = numbered(10_000);
    await send(texts);
    const first = await start({ storage, conf: { 'spark.streaming.receiver.maxRate': '2000' } });
    await first.received(1);
    await first.ssc.stop();
    const second = await start({ storage });
    await send(['end']);
    await second.seen((records) => records.includes('end'));
    expect([...first.records, ...second.records]).toEqual([...texts, 'end']);
    expect(storage.logWriteCount).toBeLessThan(texts.length / 4);
  });

  test('topics can change between runs, and a retained message comes once', async () => {
    const { topic, options } = fresh({ protocolVersion });
    const storage = new MemoryStorage();
    const start = (...names) =>
      startJob((ssc) => ssc.mqttStream({ ...options, topics: names.map((name) => `${topic}/${name}/#`) }), {
        storage,
      });
    await publish(`${topic}/kept/x`, ['before'], { retain: true });
    const first = await start('kept', 'dropped');
    expect(await first.received(1)).toEqual([
      { topic: `${topic}/kept/x`, payload: 'before', retained: true },
    ]);
    await first.ssc.stop();
    const second = await start('kept', 'added');
    for (const name of ['dropped', 'added', 'kept']) await publish(`${topic}/${name}`, [name]);
    expect((await second.received(2)).map(({ payload }) => payload)).toEqual(['added', 'kept']);
  });

  test('a wrong password fails the start, and is not shown', async () => {
    const error = await fresh({ protocolVersion, password: 'wrong-s3cret' })
      .start()
      .catch((thrown) => thrown);
    expect(error.message).toMatch(/Not authorized.*Check username and password/);
    expect(error.stack).not.toContain('s3cret');
  });
});

test('a restart of the broker loses nothing, whether the job is up or starts meanwhile', async () => {
  const { start, send } = fresh();
  const storage = new MemoryStorage();
  const first = await start({ storage });
  await broker.stop('SIGTERM');
  await first.logged(/ECONNREFUSED/);
  await broker.start();
  await send(['a']);
  expect(await first.received(1)).toEqual(['a']);
  await first.ssc.stop();

  await send(['b']);
  await broker.stop('SIGTERM');
  const second = await start({ storage });
  await broker.start();
  expect(await second.received(1)).toEqual(['b']);
  expect([...first.log, ...second.log].join()).not.toContain('lost the session');
});

test('a broker that has lost the session is reported, and subscribed to again', async () => {
  const { start, send } = fresh({ protocolVersion: '3.1.1' });
  const job = await start();
  await broker.stop('SIGKILL');
  await broker.start();
  await job.logged(/lost the session/);
  await send(['a'], { retain: true });
  expect(await job.received(1)).toEqual(['a']);
});

test('a broker that is held back for longer than the keep-alive stays connected', async () => {
  const { start, send, options } = fresh({ keepAliveSeconds: 2 });
  const storage = new WatchedStorage();
  const job = await start({ storage });
  await until(() => storage.logWriteCount > 0);
  let release;
  const released = new Promise((resolve) => (release = resolve));
  storage.beforeLogWrite = () => released;
  const texts = numbered(100, 'x'.repeat(100_000));
  await send(texts, { qos: 0 });
  // A client that is silent for good shows when the broker's patience would have run out.
  const silent = await mqtt.connectAsync(urls.plain, { ...LOGIN, keepalive: 3, reconnectPeriod: 0 });
  silent.keepaliveManager.destroy();
  await new Promise((resolve) => silent.on('error', resolve).on('close', resolve));
  release();
  expect((await job.received(100)).map((text) => text.slice(100_000))).toEqual(numbered(100));
  expect(job.log.join()).not.toContain('restarts');
  expect(broker.output).not.toContain(`${options.clientId} has exceeded timeout`);
});

test('TLS needs the right authority, and can show a certificate', async () => {
  const { start, send } = fresh({ url: urls.secure, ...identity });
  await expect(start()).rejects.toThrow(/self.signed certificate.*certificates/);
  await expect(start({}, { caFile: join(dir, 'none') })).rejects.toThrow(/ENOENT.*Check caFile/);
  const job = await start({}, { caFile: identity.certFile });
  await send(['a']);
  expect(await job.received(1)).toEqual(['a']);
});

test('WebSockets meet the contract of a source', async () => {
  const { streamOf, send } = fresh({ url: urls.web });
  await expectSourceContract({ streamOf, feed: (text) => send([text]), keepsInput: true });
});

test('bytes that are not text go through the policy, unless binary is set', async () => {
  const { start, send, topic } = fresh();
  const failing = await start();
  const skipping = await start({ conf: SKIPPING }, { clientId: 'skipping' });
  const binary = await start({}, { clientId: 'binary', binary: true });
  await send([Buffer.of(0xff), ''], { qos: 2 });
  await expect(failing.received(1)).rejects.toThrow(new RegExp(`topic ${topic}.*not UTF-8`));
  expect(await skipping.received(1)).toEqual(['']);
  expect(await binary.received(2)).toEqual([Uint8Array.of(0xff), Uint8Array.of()]);
});

test('a query reads topic, payload and retained', async () => {
  const { options, send, topic } = fresh();
  const rows = await startQuery((reader) => reader.format('mqtt').options(options).load());
  await send(['é']);
  expect(await rows(1)).toEqual([{ topic, payload: 'é', retained: false }]);
});

test('a wrong port fails the start', async () => {
  const [port] = await freePorts(1);
  await expect(fresh({ url: `mqtt://127.0.0.1:${port}` }).start()).rejects.toThrow(/ECONNREFUSED.*Check url/);
});

test.each([
  [{ topics: 'a/#/b' }, /# is last/],
  [{ topics: 'a+' }, /whole level/],
  [{ clientId: undefined }, /needs the option clientId/],
  [{ url: 'mqtt://job:s3cret@127.0.0.1' }, /holds a login/],
  [{ username: undefined }, /needs a username/],
  [{ caFile: 'ca.pem' }, /does not use TLS/],
  [{ protocolVersion: '3.1.1', sessionExpirySeconds: 5 }, /the broker decides/],
])('the options %j are refused', (changes, expected) => {
  expect(() => fresh(changes).streamOf(openLiveContext().ssc)).toThrow(expected);
});
