import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { ContainerClient, ContainerSASPermissions, StorageSharedKeyCredential } from '@azure/storage-blob';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { textFileSource } from '../../dist/engine/sources/files/index.js';
import { drive } from '../engine/files/harness.js';
import { millrace } from '../support/cli.js';
import { scratch } from '../support/scratch.js';
import { freePorts, startService } from '../support/services.js';
import { nodeTools } from '../support/tools.js';
import { storageCases } from './storage/cases.js';
import { certificateIn } from './storage/certificate.js';
import { storageAt } from './storage/open.js';
import { startRelay } from './storage/relay.js';

const KEY = randomBytes(32).toString('base64');
const KEY_NAME = 'spark.hadoop.fs.azure.account.key.tester.blob.core.windows.net';
const urlOf = (key) => `wasbs://lake@tester.blob.core.windows.net/${key}`;
const endpointAt = (port) => `http://127.0.0.1:${port}/tester`;
const confFor = (port) => ({ 'millrace.azure.endpoint': endpointAt(port), [KEY_NAME]: KEY });
const service = {
  urlOf,
  at: (port) => ({ urlOf, conf: confFor(port) }),
  isCreation: ({ headers }) => headers['if-none-match'] === '*',
  secret: KEY,
};
const dir = mkdtempSync(join(tmpdir(), 'millrace-azurite-'));
let azurite;
let container;

async function startAzurite(port, ...moreFlags) {
  const flags = [
    '--inMemoryPersistence',
    '--silent',
    '--skipApiVersionCheck',
    '--disableTelemetry',
    ...moreFlags,
  ];
  return startService(
    join(await nodeTools('azurite', ['azurite@3.35.0']), 'azurite-blob'),
    ['--blobHost', '127.0.0.1', '--blobPort', `${port}`, ...flags],
    {
      cwd: dir,
      env: { AZURITE_ACCOUNTS: `tester:${KEY}` },
      isReady: (output) => output.includes('successfully listens'),
    },
  );
}

beforeAll(async () => {
  const [port] = await freePorts(1);
  const credential = new StorageSharedKeyCredential('tester', KEY);
  container = new ContainerClient(`${endpointAt(port)}/lake`, credential, { retryOptions: { maxTries: 1 } });
  azurite = await startAzurite(port);
  await container.create();
  // Short pages, where a SAS token leaves the query unsigned.
  const relay = await startRelay(port, ({ url }) =>
    url.includes('comp=list') && url.includes('sig=') ? `${url}&maxresults=5` : url,
  );
  Object.assign(service, {
    relay,
    conf: confFor(relay.port),
    env: {
      AZURE_STORAGE_CONNECTION_STRING: `AccountName=tester;AccountKey=${KEY};BlobEndpoint=${endpointAt(relay.port)}`,
    },
    put: (key, content) => container.getBlockBlobClient(key).uploadData(Buffer.from(content)),
    get: (key) => container.getBlobClient(key).downloadToBuffer(),
    remove: (key) => container.deleteBlob(key),
  });
}, 900_000);

afterAll(async () => {
  await Promise.all([service.relay?.close(), azurite?.stop()]);
  rmSync(dir, { recursive: true });
});

storageCases(service);

test('a SAS token reads every page of a listing, and may write only if it says so', async () => {
  const names = Array.from({ length: 12 }, (_, at) => `${at + 10}`);
  await Promise.all(names.map((name) => service.put(`paged/${name}`, name)));
  const permissions = ContainerSASPermissions.parse('rl');
  const { search } = new URL(
    await container.generateSasUrl({ permissions, expiresOn: new Date(Date.now() + 3_600_000) }),
  );
  const conf = {
    'millrace.azure.endpoint': endpointAt(service.relay.port),
    'spark.hadoop.fs.azure.sas.lake.tester.blob.core.windows.net': search,
  };
  const driver = await drive(textFileSource(urlOf('paged')), { conf });
  // A blob is whole, so its last line is not waited for.
  expect((await driver.take()).sort()).toEqual(names);
  expect(service.relay.requests.join()).toContain('marker=');
  const writing = storageAt(urlOf('paged'), conf).put('a', Uint8Array.of(1));
  await expect(writing).rejects.toThrow(/AuthorizationPermissionMismatch.*SAS token/);
});

test('abfss:// leads to the same files, with the same key', async () => {
  await service.put('shared/a', 'text');
  const storage = storageAt('abfss://lake@tester.dfs.core.windows.net/shared', service.conf);
  expect(String(await storage.read('a'))).toBe('text');
});

test('a service principal gets a token, and a wrong secret fails at once', async () => {
  const { cert, key } = await certificateIn(dir);
  const [port] = await freePorts(1);
  const secure = await startAzurite(port, '--oauth', 'basic', '--cert', cert, '--key', key);
  // Azurite checks a token's claims, and not its signature.
  const nowSeconds = Math.floor(Date.now() / 1000);
  const claims = {
    aud: 'https://storage.azure.com',
    iss: 'https://sts.windows.net/tenant/',
    iat: nowSeconds - 60,
    nbf: nowSeconds - 60,
    exp: nowSeconds + 3600,
  };
  const token = `${[{ alg: 'HS256' }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.none`;
  const forms = [];
  const issuer = createServer(async (request, reply) => {
    forms.push(Object.fromEntries(new URLSearchParams(await text(request))));
    const { client_secret: secret } = forms.at(-1);
    const answer =
      secret === 'right&true'
        ? { access_token: token, expires_in: '3600' }
        : { error_description: `${secret} is invalid.` };
    reply.writeHead(answer.access_token ? 200 : 401).end(JSON.stringify(answer));
  });
  await once(issuer.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => Promise.all([issuer.close(), secure.stop()]));
  async function inspect(secret) {
    const client = {
      id: 'app',
      secret,
      endpoint: `http://127.0.0.1:${issuer.address().port}/tenant/oauth2/token`,
    };
    const flags = [
      `millrace.azure.endpoint=https://127.0.0.1:${port}/tester`,
      ...Object.entries(client).map(
        ([name, value]) => `spark.hadoop.fs.azure.account.oauth2.client.${name}=${value}`,
      ),
    ].flatMap((setting) => ['--conf', setting]);
    return (
      await millrace(['checkpoint', 'inspect', urlOf('a'), ...flags], scratch(), {
        NODE_EXTRA_CA_CERTS: cert,
      })
    ).stderr;
  }
  // This account has no container, which it tells only to those who may ask.
  expect(await inspect('right&true')).toContain('ContainerNotFound');
  expect(forms).toEqual([
    {
      grant_type: 'client_credentials',
      client_id: 'app',
      client_secret: 'right&true',
      resource: 'https://storage.azure.com/',
    },
  ]);
  expect(await inspect('wrong')).toContain('gave no token: ********* is invalid. Check');
});

test('a wrong container or key fails at once', async () => {
  const options = { mayBeAway: true };
  const elsewhere = storageAt('wasbs://pond@tester.blob.core.windows.net/a', service.conf, options);
  await expect(elsewhere.read('b')).rejects.toThrow(/ContainerNotFound.*create the container/);
  const wrongKey = randomBytes(32).toString('base64');
  const { message } = await storageAt(urlOf('a'), { ...service.conf, [KEY_NAME]: wrongKey }, options)
    .list('')
    .catch((error) => error);
  expect([message.includes(`403). Check ${KEY_NAME}`), message.includes(wrongKey)]).toEqual([true, false]);
});
