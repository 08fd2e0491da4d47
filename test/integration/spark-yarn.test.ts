import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/process-server.js';
import { streamOf } from '../support/server.js';
import { installSpark, QUICK_JVM } from '../support/spark.js';
import { buildApplications, PATIENTLY } from '../support/spark-applications.js';
import { onSpark } from '../support/spark-jobs.js';
import { startYarn } from '../support/yarn.js';

let yarn;
let applications;

beforeAll(async () => {
  const spark = await installSpark();
  yarn = await startYarn();
  const variables = Object.entries(spark.env).flatMap(([name, value]) =>
    ['spark.yarn.appMasterEnv', 'spark.executorEnv'].map((prefix) => [`${prefix}.${name}`, value]),
  );
  applications = await buildApplications(spark, {
    ...Object.fromEntries(variables),
    'spark.yarn.jars': `local:${spark.home}/jars/*`,
    'spark.yarn.stagingDir': join(yarn.dir, 'staging'),
    'spark.yarn.am.extraJavaOptions': QUICK_JVM,
  });
}, 900_000);

afterAll(async () => {
  await yarn?.close();
  applications?.close();
});

/** The server finds the ResourceManager in yarn-site.xml. */
const serve = (mode) => applications.serve(['--spark-master', 'yarn', '--spark-deploy-mode', mode], yarn.env);
const named = async (name) => (await yarn.apps()).filter((app) => app.name === name);

describe.each([
  ['cluster', 'jar', ['succeed', 'fail', 'kill']],
  ['cluster', 'py', ['succeed', 'fail', 'kill']],
  ['client', 'jar', ['succeed', 'kill']],
  ['client', 'py', ['fail']],
])('in %s mode, the livy package submits a .%s to a named queue', (mode, language, fates) => {
  test.each(fates)('and sees the truth: %s', async (fate) => {
    const name = `${mode} ${language} ${fate}`;
    const job = await (await serve(mode)).runWithLivy(language, fate, { name, queue: 'etl' });
    // In client mode YARN sees only that the driver has signed off.
    const finalStatus =
      mode === 'client' ? 'SUCCEEDED' : { succeed: 'SUCCEEDED', fail: 'FAILED', kill: 'KILLED' }[fate];
    const state = expect.stringMatching(/FINISHED|FAILED|KILLED/);
    expect(await named(name)).toMatchObject([{ id: job.appId, queue: 'root.etl', state, finalStatus }]);
    expect(job.appInfo.sparkUiUrl).toContain(job.appId);
    if (mode === 'cluster') expect(job.appInfo.driverLogUrl).toContain('/containerlogs/');
    if (fate === 'fail') expect(job.failure.message).toMatch(/bad input|exited with status 1/);
  });
});

test('a queue that YARN does not have makes the job dead', async () => {
  const server = await serve('cluster');
  const { id } = await server.submitStream({ queue: 'nowhere' });
  const { state, failure } = await server.ended(id, PATIENTLY);
  expect([state, failure.message]).toEqual(['dead', expect.stringContaining('unknown queue')]);
});

test('an application in client mode that is killed on YARN shows as killed', async () => {
  const server = await serve('client');
  const { id } = await server.submitStream({ queue: 'etl' });
  const { appId } = await server.waitFor(id, ({ state }) => state === 'running', PATIENTLY);
  await yarn.kill(appId);
  expect((await server.ended(id, PATIENTLY)).state).toBe('killed');
});

test('a server that is killed while it submits finds the one application again, and so does the next', async () => {
  const first = await serve('cluster');
  const { id } = await first.submitStream({ name: 'survivor', queue: 'etl' });
  await first.waitFor(id, ({ phase }) => phase === 'launching');
  await first.signal('SIGKILL');
  const second = await first.again();
  const { appId } = await second.waitFor(id, ({ state }) => state === 'running', PATIENTLY);
  expect(await second.signal('SIGTERM')).toBe(0);
  expect(await named('survivor')).toMatchObject([{ id: appId, state: 'RUNNING' }]);
  await (await first.again()).call('DELETE', `/batches/${id}`);
  expect(await named('survivor')).toMatchObject([{ id: appId, state: 'KILLED' }]);
});

test("a bundle's stages run in a named queue, and a stop takes them off YARN", async () => {
  const server = await serve('cluster');
  const source = streamOf(`ssc.queueStream([['a', 'b', 'a'], ['a']])
    .map((word) => [word, process.env.CONTAINER_ID ? 1 : 0])
    .updateStateByKey((ones, total = 0) => ones.reduce((a, b) => a + b, total))
    .print();`);
  const { id } = await server.post(source, onSpark({ name: 'bridged', queue: 'etl', numExecutors: 1 }));
  await server.whileAlive(id, async () => (await server.log(id)).includes('(a,3)'), PATIENTLY);
  const { appId } = await server.stop(id, '?timeout=120s');
  const ended = () => named('bridged').then((apps) => apps[0].state !== 'RUNNING' && apps);
  expect(await until(ended)).toMatchObject([{ id: appId, queue: 'root.etl', finalStatus: 'SUCCEEDED' }]);
});
