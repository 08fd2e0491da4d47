import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { globalAgent } from 'node:https';
import { tmpdir, userInfo } from 'node:os';
import { delimiter, join, posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { textFileSource } from '../../dist/engine/sources/files/index.js';
import { drive } from '../engine/files/harness.js';
import { freePorts, startService } from '../support/services.js';
import { javaClassPath, systemTool } from '../support/tools.js';
import { storageCases } from './storage/cases.js';
import { certificateIn } from './storage/certificate.js';
import { storageAt } from './storage/open.js';
import { startRelay } from './storage/relay.js';

const SUPERUSER = userInfo().username;
const TOKEN = 'test-delegation-token';
const at = (port) => ({ urlOf: (key) => `webhdfs://127.0.0.1:${port}/${key}`, conf: {} });
const service = {
  at,
  isCreation: ({ url }) => url.includes('op=RENAME'),
  env: { HADOOP_USER_NAME: SUPERUSER },
};
const dir = mkdtempSync(join(tmpdir(), 'millrace-hdfs-'));
let cluster;
let webPort;
let securePort;
let certificate;

/** Follows the name node's redirect. `fetch` cannot write to a data node. */
async function call(method, key, query, body = undefined) {
  async function send(url, content) {
    const sent = request(url, { method, headers: { 'x-xsrf-header': 'test' } }).end(content);
    const [reply] = await once(sent, 'response');
    const bytes = await buffer(reply);
    if (reply.statusCode >= 400) throw new Error(`${method} ${key} gave ${reply.statusCode}: ${bytes}`);
    return reply.statusCode === 307 ? send(reply.headers.location, body) : bytes;
  }
  const path = key.split('/').map(encodeURIComponent).join('/');
  return send(`http://127.0.0.1:${webPort}/webhdfs/v1/${path}?user.name=${SUPERUSER}&op=${query}`);
}

beforeAll(async () => {
  [webPort, securePort] = await freePorts(2);
  certificate = await certificateIn(dir);
  const properties = Object.entries({
    location: certificate.keyStore,
    password: 'password',
    type: 'pkcs12',
  }).map(
    ([name, value]) => `<property><name>ssl.server.keystore.${name}</name><value>${value}</value></property>`,
  );
  writeFileSync(join(dir, 'ssl-server.xml'), `<configuration>${properties.join('')}</configuration>`);
  const main = fileURLToPath(new URL('java/Cluster.java', import.meta.url));
  const flags = ['-Xmx512m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', `-Djava.io.tmpdir=${dir}`];
  cluster = await startService(
    systemTool('java', 'default-jdk-headless'),
    [
      ...flags,
      '-cp',
      [dir, await javaClassPath('hadoop')].join(delimiter),
      main,
      dir,
      `${webPort}`,
      `${securePort}`,
    ],
    { cwd: dir, isReady: (output) => output.includes('READY') },
  );
  const relay = await startRelay(webPort);
  Object.assign(service, {
    relay,
    urlOf: at(relay.port).urlOf,
    conf: { 'spark.executorEnv.HADOOP_USER_NAME': SUPERUSER },
    async put(key, content) {
      const draft = posix.join(key, `../_${randomUUID()}`);
      await call('PUT', draft, 'CREATE', content);
      await call('PUT', draft, `RENAME&renameoptions=OVERWRITE&destination=/${encodeURIComponent(key)}`);
    },
    get: (key) => call('GET', key, 'OPEN'),
    remove: (key) => call('DELETE', key, 'DELETE'),
  });
}, 900_000);

beforeEach(() => void vi.stubEnv('HADOOP_USER_NAME', SUPERUSER));

afterAll(async () => {
  await Promise.all([service.relay?.close(), cluster?.stop()]);
  rmSync(dir, { recursive: true });
});

storageCases(service);

test('reads every page of a listing', async () => {
  const names = Array.from({ length: 12 }, (_, index) => `${index + 10} +%`);
  await Promise.all(names.map((name) => service.put(`paged/${name}`, `${name}\n`)));
  const driver = await drive(textFileSource(service.urlOf('paged')));
  expect((await driver.take()).sort()).toEqual(names);
  expect(service.relay.requests.join()).toContain('startAfter=');
});

test('follows a file that grows, and waits for the end of its last line', async () => {
  await service.put('growing/a', 'one\ntw');
  const driver = await drive(textFileSource(service.urlOf('growing')));
  expect(await driver.take()).toEqual(['one']);
  await call('POST', 'growing/a', 'APPEND', 'o\nthree');
  expect(await driver.settle()).toEqual(['two', 'three']);
});

test('hdfs:// is read where conf gives its web address', async () => {
  await service.put('mapped/a', 'text');
  const conf = { 'spark.hadoop.dfs.namenode.http-address': `127.0.0.1:${webPort}` };
  for (const url of ['hdfs://127.0.0.1:8020/mapped', 'hdfs:///mapped'])
    expect(String(await storageAt(url, conf).read('a'))).toBe('text');
});

test('swebhdfs:// needs a certificate that is trusted', async () => {
  const open = () => storageAt(`swebhdfs://127.0.0.1:${securePort}/secure`, {});
  await expect(open().list('')).rejects.toThrow(/self-signed certificate.*NODE_EXTRA_CA_CERTS/);
  globalAgent.options.ca = readFileSync(certificate.cert);
  await open().put('a', Buffer.from('text'));
  expect(String(await open().read('a'))).toBe('text');
});

test('a name service is asked at whichever node is active', async () => {
  const [closedPort] = await freePorts(1);
  const standby = await startRelay(webPort);
  onTestFinished(standby.close);
  const RemoteException = {
    exception: 'StandbyException',
    message: 'Operation category READ is not supported',
  };
  standby.fault = () => (reply) => reply.writeHead(403).end(JSON.stringify({ RemoteException }));
  const addresses = [closedPort, standby.port, webPort].map((port, index) => [
    `spark.hadoop.dfs.namenode.http-address.lake.nn${index}`,
    `127.0.0.1:${port}`,
  ]);
  const conf = { 'spark.hadoop.dfs.ha.namenodes.lake': 'nn0, nn1, nn2', ...Object.fromEntries(addresses) };
  const storage = storageAt('hdfs://lake/highly-available', conf);
  await storage.put('a', Uint8Array.of(1));
  expect([await storage.list(''), standby.requests.length]).toEqual([['a'], 1]);
});

test('a user without permission fails at once', async () => {
  vi.stubEnv('HADOOP_USER_NAME', 'stranger');
  const storage = storageAt(service.urlOf('forbidden'), {}, { mayBeAway: true });
  await expect(storage.put('a', Uint8Array.of(1))).rejects.toThrow(
    /Permission denied: user=stranger.*HADOOP_USER_NAME/,
  );
});

test('a delegation token takes the place of the user, and stays out of messages', async () => {
  const RemoteException = { exception: 'InvalidToken', message: `${TOKEN} is expired` };
  service.relay.fault = () => (reply) => reply.writeHead(403).end(JSON.stringify({ RemoteException }));
  const storage = storageAt(service.urlOf('a'), { 'millrace.hdfs.delegationToken': TOKEN });
  await expect(storage.list('')).rejects.toThrow(': ********* is expired (InvalidToken)');
  expect(service.relay.requests).toEqual([`GET /webhdfs/v1/a?op=LISTSTATUS_BATCH&delegation=${TOKEN}`]);
});
