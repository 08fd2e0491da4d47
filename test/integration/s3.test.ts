import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { textFileSource } from '../../dist/engine/sources/files/index.js';
import { drive } from '../engine/files/harness.js';
import { freePorts, startService } from '../support/services.js';
import { pythonTools } from '../support/tools.js';
import { storageCases } from './storage/cases.js';
import { storageAt } from './storage/open.js';
import { startRelay } from './storage/relay.js';

const Bucket = 'lake';
const credentials = { accessKeyId: 'test-access-key', secretAccessKey: 'test-secret-key' };
const urlOf = (key) => `s3a://${Bucket}/${key}`;
const confFor = (port) => ({
  'spark.hadoop.fs.s3a.endpoint': `http://127.0.0.1:${port}`,
  'spark.hadoop.fs.s3a.path.style.access': 'true',
  'spark.hadoop.fs.s3a.access.key': credentials.accessKeyId,
  'spark.hadoop.fs.s3a.secret.key': credentials.secretAccessKey,
});
const service = {
  urlOf,
  at: (port) => ({ urlOf, conf: confFor(port) }),
  isCreation: ({ headers }) => headers['if-none-match'] === '*',
  secret: credentials.secretAccessKey,
};
let moto;
let endpoint;

beforeAll(async () => {
  const [port] = await freePorts(1);
  endpoint = `http://127.0.0.1:${port}`;
  const client = new S3({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true, maxAttempts: 1 });
  moto = await startService(
    join(await pythonTools('s3'), 'moto_server'),
    ['-H', '127.0.0.1', '-p', `${port}`],
    {
      isReady: () => client.createBucket({ Bucket }),
    },
  );
  // Short pages in one folder. Moto checks no signature.
  const relay = await startRelay(port, ({ url }) =>
    url.includes('prefix=paged') ? `${url}&max-keys=5` : url,
  );
  Object.assign(service, {
    relay,
    conf: confFor(relay.port),
    env: {
      AWS_ENDPOINT_URL: `http://127.0.0.1:${relay.port}`,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    put: (Key, content) => client.putObject({ Bucket, Key, Body: Buffer.from(content) }),
    get: async (Key) =>
      Buffer.from(await (await client.getObject({ Bucket, Key })).Body.transformToByteArray()),
    remove: (Key) => client.deleteObject({ Bucket, Key }),
  });
}, 900_000);

afterAll(() => Promise.all([service.relay?.close(), moto?.stop()]));

storageCases(service);

test('reads every page of a listing, and no folder marker', async () => {
  const names = Array.from({ length: 12 }, (_, at) => `${at + 10}`);
  await Promise.all([service.put('paged/', ''), ...names.map((name) => service.put(`paged/${name}`, name))]);
  const driver = await drive(textFileSource('s3://lake/paged'), { conf: service.conf });
  // An object is whole, so its last line is not waited for.
  expect((await driver.take()).sort()).toEqual(names);
  expect(service.relay.requests.join()).toContain('continuation-token');
});

test('a backlog of many files is not listed again for each batch', async () => {
  const names = Array.from({ length: 1010 }, (_, at) => `${at + 1000}`);
  for (let at = 0; at < names.length; at += 10)
    await Promise.all(names.slice(at, at + 10).map((name) => service.put(`many/${name}`, name)));
  const driver = await drive(textFileSource(urlOf('many')), { conf: service.conf });
  const listingCount = () => service.relay.requests.filter((line) => line.includes('list-type=')).length;
  const takeOne = async () => driver.read(await driver.plan(1));
  expect([await takeOne(), await takeOne(), listingCount()]).toEqual([
    [expect.any(String)],
    [expect.any(String)],
    2,
  ]);
  expect(driver.intake.lagBytes()).toBe(4 * 1008);
  driver.advance(10_000);
  await takeOne();
  expect(listingCount()).toBe(4);
});

test("a bucket's own keys win", async () => {
  const conf = {
    ...confFor(...(await freePorts(1))),
    'spark.hadoop.fs.s3a.bucket.lake.endpoint': `127.0.0.1:${service.relay.port}`,
    'spark.hadoop.fs.s3a.bucket.lake.connection.ssl.enabled': 'false',
  };
  expect(await storageAt(urlOf('none'), conf).list('')).toEqual([]);
});

test('a wrong bucket or key fails at once', async () => {
  const options = { mayBeAway: true };
  await expect(storageAt('s3://pond/a', service.conf, options).read('b')).rejects.toThrow(
    /NoSuchBucket.*create the bucket/,
  );
  const checkKeysAfter = (body) => fetch(`${endpoint}/moto-api/reset-auth`, { method: 'POST', body });
  await checkKeysAfter('0');
  onTestFinished(() => checkKeysAfter('inf'));
  await expect(storageAt(urlOf('a'), service.conf, options).list('')).rejects.toThrow(
    /InvalidAccessKeyId.*fs\.s3a\.access\.key/,
  );
});

test('a conflict of conditional writes is tried again', async () => {
  const storage = storageAt(urlOf('conflict'), service.conf);
  const body = '<Error><Code>ConditionalRequestConflict</Code><Message>Try again</Message></Error>';
  service.relay.once(service.isCreation, (reply) => reply.writeHead(409).end(body));
  expect([await storage.putIfAbsent('a', Uint8Array.of(1)), storage.log.length]).toEqual([true, 1]);
});

test('a service that ignores conditional writes gets no checkpoint', async () => {
  service.relay.fault = ({ headers }) => void delete headers['if-none-match'];
  const storage = storageAt(urlOf('careless'), service.conf, { mustFence: true });
  await expect(storage.putIfAbsent('a', Uint8Array.of(1))).rejects.toThrow('ignores conditional writes');
});
