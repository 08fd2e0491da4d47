import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startSparkCluster } from '../support/spark.js';
import { buildApplications, PATIENTLY } from '../support/spark-applications.js';

let cluster;
let applications;
let webUrl;

beforeAll(async () => {
  cluster = await startSparkCluster();
  applications = await buildApplications(cluster, { 'spark.cores.max': 1 });
  const [worker] = (await cluster.status()).workers;
  webUrl = (await (await fetch(`${worker.webuiaddress}/json/`)).json()).masterwebuiurl;
}, 900_000);

afterAll(async () => {
  await cluster?.close();
  applications?.close();
});

const serve = (mode, url = webUrl) =>
  applications.serve(['--spark-master', cluster.master, '--spark-deploy-mode', mode, '--spark-web-url', url]);

describe.each([
  ['client', 'jar'],
  ['client', 'py'],
  ['cluster', 'jar'],
])('in %s mode, the livy package submits a .%s', (mode, language) => {
  test.each(['succeed', 'fail', 'kill'])('and sees the truth: %s', async (fate) => {
    const job = await (await serve(mode)).runWithLivy(language, fate, {
      name: `${mode} ${language} ${fate}`,
    });
    await cluster.idle();
    const { completedapps } = await cluster.status();
    expect(completedapps.filter(({ name }) => name === job.name).map(({ id }) => id)).toEqual([job.appId]);
    expect(job.appInfo.sparkUiUrl).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    if (fate === 'fail') expect(job.failure.message).toContain('bad input');
    if (fate === 'kill' && language === 'jar') expect(job.hasStoppedInOrder).toBe(true);
    if (fate === 'kill' && language === 'jar' && mode === 'client')
      expect(job.log).toContain('stopGracefully=true');
  });
});

test("an application that is killed on the master's page shows as killed", async () => {
  const server = await serve('client');
  const { id } = await server.submitStream();
  await server.waitFor(id, ({ appId }) => appId, PATIENTLY);
  const [form] = /<form[^>]*app\/kill.*?<\/form>/s.exec(await (await fetch(webUrl)).text());
  const attribute = (input, name) => new RegExp(`\\b${name}="(.*?)"`).exec(input)?.[1];
  const fields = form
    .match(/<input[^>]*>/g)
    .map((input) => [attribute(input, 'name'), attribute(input, 'value')]);
  await fetch(`${webUrl}/app/kill/`, {
    method: 'POST',
    body: new URLSearchParams(fields),
    redirect: 'manual',
  });
  expect((await server.ended(id, PATIENTLY)).state).toBe('killed');
});

test('a server that is killed while it submits finds the one driver again, and so does the next', async () => {
  const before = (await cluster.status()).completeddrivers.length;
  const first = await serve('cluster');
  const { id, hasSummed } = await first.submitStream();
  await first.waitFor(id, ({ phase }) => phase === 'launching');
  await first.signal('SIGKILL');
  const second = await first.again();
  await second.waitFor(id, ({ state, appId }) => state === 'running' && appId, PATIENTLY);
  await hasSummed();
  expect(await second.signal('SIGTERM')).toBe(0);
  expect((await cluster.status()).activedrivers).toHaveLength(1);
  const third = await first.again();
  expect((await third.stop(id, '?timeout=2m')).state).toBe('killed');
  const { activedrivers, completeddrivers } = await cluster.status();
  expect([activedrivers.length, completeddrivers.length]).toEqual([0, before + 1]);
});

test("without the master's web interface a driver still shows truly, and can be killed", async () => {
  const server = await serve('cluster', `${webUrl}/static`);
  expect((await server.runWithLivy('jar', 'fail')).appId).toMatch(/^driver-/);
  await server.runWithLivy('jar', 'kill');
  await cluster.idle();
});
