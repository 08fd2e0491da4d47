import { execFileSync } from 'node:child_process';
import { expect, onTestFinished, test, vi } from 'vitest';
import { resolveServeSettings } from '../../dist/cli/serve-settings.js';
import { azureAccessTo } from '../../dist/engine/connectors/storage/azure-access.js';
import { nameNodesOf } from '../../dist/engine/connectors/storage/name-nodes.js';
import { parseEngineSettings } from '../../dist/engine/settings.js';
import { remoteLocation, resolveLocation } from '../../dist/engine/storage/location.js';
import { allowedLocation } from '../../dist/jobs/bundles/remote.js';
import { describeIgnored } from '../../dist/jobs/job-settings.js';
import { maskFor } from '../../dist/jobs/logs/secrets.js';
import { scratch } from '../support/scratch.js';

// What is decided about remote storage before any request. The services themselves are in test/integration.

const hadoop = (keys) =>
  Object.fromEntries(Object.entries(keys).map(([key, value]) => [`spark.hadoop.${key}`, value]));

test.each([
  ['S3A://lake//a b/%20/', 's3a://lake/a b/%20'],
  ['s3://lake', 's3://lake/'],
  ['webhdfs://[::1]:9870/a@b', 'webhdfs://[::1]:9870/a@b'],
  ['abfss://lake@acme.dfs.core.windows.net/12:00@a', 'abfss://lake@acme.dfs.core.windows.net/12:00@a'],
  ['file:///data/in', '/data/in'],
])('%s is stored as %s', (given, stored) => {
  expect(resolveLocation('It', given)).toBe(stored);
});

test.each([
  [
    'wasb://lake@acme.blob.core.windows.net/a',
    'wasb:// is not supported. Use a path, or s3://, s3a://, wasbs://',
  ],
  [
    'wasbs://acme.blob.core.windows.net/a',
    'Write it as wasbs://container@account.blob.core.windows.net/path',
  ],
  ['s3:///a', 'Write it as s3://bucket/path'],
  ['s3://lake/a/../b', 'Write it without'],
  ['s3://lake/a\\..\\b', 'Write it without'],
  [
    's3a://id:hid/den@lake/a',
    /^It has credentials in its URL, where they would be stored and shown\. Give them in conf\.$/,
  ],
  ['wasbs://lake@acme.blob.core.windows.net/a?sv=1&sig=hidden', /^It has credentials/],
])('%s is refused', (given, message) => {
  expect(() => resolveLocation('It', given)).toThrow(message);
});

test('hdfs:// needs the web address of its own cluster', () => {
  const nodesOf = (url, keys) => nameNodesOf(remoteLocation('It', url), parseEngineSettings(hadoop(keys)));
  expect(nodesOf('swebhdfs://main/a', {})).toEqual(['https://main:9871']);
  expect(nodesOf('hdfs://main:8020/a', { 'dfs.namenode.http-address': '0.0.0.0:50070' })).toEqual([
    'http://main:50070',
  ]);
  const secure = { 'dfs.http.policy': 'HTTPS_ONLY', 'dfs.namenode.https-address': 'main:9871' };
  expect(nodesOf('hdfs:///a', secure)).toEqual(['https://main:9871']);
  expect(() => nodesOf('hdfs://other:8020/a', { 'dfs.namenode.http-address': 'main:9870' })).toThrow(
    /Write it as webhdfs:\/\/other:9870\/a, .* or set spark\.hadoop\.dfs\.namenode\.http-address=other:9870\./,
  );
  expect(() => nodesOf('hdfs://lake/a', { 'dfs.ha.namenodes.lake': 'nn1' })).toThrow(
    'http-address.lake.nn1 is ""',
  );
});

test("Azure's most specific credentials win, and variables count only for their account", () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('AZURE_STORAGE_CONNECTION_STRING', 'AccountName=acme;AccountKey=from-variable==');
  const accessTo = (account, keys = {}) =>
    azureAccessTo(`lake@${account}.dfs.core.windows.net`, parseEngineSettings(hadoop(keys)));
  expect(accessTo('acme')).toMatchObject({
    endpoint: 'https://acme.blob.core.windows.net',
    accountKey: 'from-variable==',
  });
  expect(accessTo('other').accountKey).toBeUndefined();
  const keys = {
    'fs.azure.account.key': 'general',
    'fs.azure.sas.fixed.token.acme.dfs.core.windows.net': '?sig=own',
  };
  expect([accessTo('acme', keys).sasToken, accessTo('other', keys).accountKey]).toEqual([
    'sig=own',
    'general',
  ]);
  expect(() => accessTo('acme', { 'fs.azure.account.oauth2.client.id': 'app' })).toThrow('needs all of');
  expect(accessTo('acme', { ...keys, 'fs.azure.account.oauth2.client.id': 'app' }).sasToken).toBe('sig=own');
});

test('credentials are masked, and the log names the keys of Hadoop that have no effect', () => {
  const conf = {
    ...hadoop({
      'fs.s3a.bucket.lake.secret.key': 'first',
      'fs.s3a.session.token': 'second',
      'fs.azure.account.key.acme.blob.core.windows.net': 'third',
      'fs.azure.sas.lake.acme.blob.core.windows.net': 'sv=1&sig=fourth',
      'fs.azure.account.oauth2.client.secret': 'fifth',
      'fs.s3a.encryption.key': 'sixth',
    }),
    'spark.executorEnv.AZURE_STORAGE_KEY': 'seventh',
    'millrace.hdfs.delegationToken': 'eighth',
  };
  expect(maskFor(conf)('first second third fourth fifth sixth seventh eighth')).toMatch(
    /^(\*+\(redacted\) ?){8}$/,
  );
  expect(describeIgnored({ conf })).toEqual([
    expect.stringMatching(/has them: spark\.hadoop\.fs\.s3a\.encryption\.key\.$/),
  ]);
});

test('--bundle-dir takes URLs, also in a variable and in the config file', () => {
  const dirs = ['/srv/jobs', 's3://lake/jobs', 'webhdfs://main:9870/jobs', 'hdfs:///jobs', '/opt'];
  expect(resolveServeSettings({}, { MILLRACE_BUNDLE_DIR: dirs.join(':') }).bundleDirs).toEqual(dirs);
  const config = scratch().write('config.json', JSON.stringify({ bundleDir: dirs }));
  expect(resolveServeSettings({ config }, {}).bundleDirs).toEqual(dirs);
});

test('a remote bundle is reached as its allowed folder is', () => {
  const allowed = ['/srv', 'swebhdfs://main:9871/jobs', 's3://lake/'];
  expect(allowedLocation('webhdfs://main:9871/jobs/a.ts', allowed)).toMatchObject({
    scheme: 'swebhdfs',
    key: 'jobs/a.ts',
  });
  expect(allowedLocation('s3a://lake/a.ts', allowed).key).toBe('a.ts');
  for (const file of [
    's3://lake2/a.ts',
    'webhdfs://lake/a.ts',
    'swebhdfs://main:9872/jobs/a.ts',
    'hdfs:///srv/a.ts',
  ])
    expect(() => allowedLocation(file, allowed)).toThrow(
      'it is outside swebhdfs://main:9871/jobs and s3://lake/',
    );
});

test('a job on local files loads nothing of remote storage', () => {
  const folder = scratch();
  folder.write('in/a', 'read\n');
  const hooks = folder.write(
    'hooks.mjs',
    `export function load(url, context, next) {
      if (/connectors\\/storage|@aws-sdk|@azure/.test(url)) throw new Error(url);
      return next(url, context);
    }`,
  );
  const script = `(await import('node:module')).register(${JSON.stringify(`file://${hooks}`)});
    const { Seconds, StreamingContext } = await import(${JSON.stringify(new URL('../../dist/index.js', import.meta.url))});
    const ssc = new StreamingContext(Seconds(1));
    ssc.checkpoint('checkpoint');
    ssc.textFileStream('in').saveAsTextFiles('out/batch');
    await ssc.start();
    await ssc.stop();`;
  execFileSync(process.execPath, [folder.write('job.mjs', script)], { cwd: folder.root, stdio: 'pipe' });
  expect(folder.read(`out/${folder.list('out')[0]}/part-00000`)).toBe('read\n');
});
