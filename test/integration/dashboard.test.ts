import axe from 'axe-core';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../support/browser.js';
import { IDLE_STREAM, mainOf, openServer, streamOf } from '../support/server.js';

const MARKUP = '<img src=x onerror="document.title=1"><b id="injected">';
const SLOW = streamOf(`const numbers = ssc.queueStream([], { defaultBatch: [1, 2, 3] });
  numbers.map((n) => [n, n]).reduceByKey((a, b) => a + b).print();
  numbers.filter(Boolean).foreachRDD(() => new Promise((resolve) => setTimeout(resolve, 150)));`);

let browser;

beforeAll(async () => {
  browser = await launchChromium();
  return () => browser.close();
});

/** `faults` gathers script errors, blocked content, and requests to any other site. */
async function visit(url, options) {
  const context = await browser.newContext(options);
  onTestFinished(() => context.close());
  const page = await context.newPage();
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => /Content Security/.test(message.text()) && faults.push(message.text()));
  page.on(
    'request',
    (request) =>
      /^http/.test(request.url()) &&
      new URL(request.url()).origin !== new URL(url).origin &&
      faults.push(request.url()),
  );
  await page.goto(url);
  return { page, faults, sees: (text) => page.getByText(text).first().waitFor() };
}

async function tabTo(page, target) {
  await target.waitFor();
  for (let presses = 0; presses < 40; presses++) {
    await page.keyboard.press('Tab');
    if (await target.evaluate((element) => element === document.activeElement)) return;
  }
  throw new Error(`The Tab key never reaches ${target}.`);
}

test('structured queries show their watermark, state and late rows, and one is chosen for the charts', async () => {
  const server = await openServer();
  const { id } = await server.post(`import { functions, SparkSession } from 'millrace';
    export async function main() {
      const seconds = SparkSession.builder().getOrCreate().readStream.schema('n INT').queue([[100], [100], [1, 2]]);
      const times = seconds.selectExpr('timestamp_seconds(n) AS ts').withWatermark('ts', '0 seconds');
      await times.groupBy(functions.window('ts', '1 second')).count().writeStream.queryName('windows').foreach(() => {}).start();
      await times.writeStream.queryName(${JSON.stringify(MARKUP)}).foreach(() => {}).start();
    }`);
  await server.processed(id, 8);
  const { page, faults } = await visit(`${server.url}/ui/batch/${id}`, { timezoneId: 'UTC' });
  const cells = page.getByRole('row', { name: 'windows' }).getByRole('cell');
  await cells.first().waitFor();
  expect((await cells.allTextContents()).slice(-4)).toEqual([
    '1970-01-01 00:01:40',
    '1',
    expect.any(String),
    '2',
  ]);
  await page.getByRole('radio', { name: 'windows' }).check();
  await page.getByRole('region', { name: 'State', exact: true }).getByText('peak 1').waitFor();
  await page.getByRole('radio', { name: MARKUP }).check();
  await page.getByRole('region', { name: 'State', exact: true }).getByText('peak 0').waitFor();
  expect(faults).toEqual([]);
});

test('by keyboard alone, behind a token and a base path, a job is submitted, watched, restarted and stopped', async () => {
  const server = await openServer(
    { basePath: '/livy', requireRequestedBy: true },
    { env: { MILLRACE_TOKEN: 't' }, headers: { authorization: 'Bearer t' } },
  );
  const { page, faults, sees } = await visit(server.url, {
    httpCredentials: { username: 'me', password: 't' },
  });
  const press = async (role, name) => {
    await tabTo(page, page.getByRole(role, { name, exact: true }));
    await page.keyboard.press('Enter');
  };
  const fill = async (name, text) => {
    await tabTo(page, page.locator(`[name=${name}]`));
    await page.keyboard.type(text);
  };
  await sees('There are no jobs yet.');
  await press('link', 'Submit a job');
  await fill('path', 'examples/thermostat.ts');
  await page.keyboard.press('Enter');
  await sees(/The job was not submitted/);
  await sees(/Set className to one of/);
  await fill('className', 'Thermostat');
  await page.keyboard.press('Enter');
  await sees('Keeping up.');
  await sees(/\(kitchen,2\d/);
  await press('button', 'Restart');
  await press('button', 'Restart the job');
  await page.waitForURL('**/livy/ui/batch/1');
  await sees(/Continuing from the checkpoint/);
  await press('button', 'Stop');
  await press('button', 'Stop the job');
  await page.getByRole('status').getByText('killed').waitFor();
  expect((await server.call('GET', '/batches?state=killed')).total).toBe(2);
  expect(faults).toEqual([]);
});

test('appInfo leads to a page that says a job is falling behind, marks the slow stage and draws its charts', async () => {
  const server = await openServer();
  const { page, faults, sees } = await visit((await server.post(SLOW)).appInfo.sparkUiUrl);
  await sees('Falling behind.');
  expect(await page.locator('.notice').textContent()).toMatch(
    /interval of 50 ms.*slowest stage is queueStream → filter → foreachRDD/,
  );
  expect(await page.locator('.graph .slow b').allTextContents()).toEqual([
    'queueStream',
    'filter',
    'foreachRDD',
  ]);
  expect(await page.locator('main h2:visible').allTextContents()).toEqual(
    expect.arrayContaining([
      'Input rate',
      'Scheduling delay',
      'Processing time',
      'Steps',
      'Sources',
      'Checkpoints',
      'Attempts',
      'Log',
    ]),
  );
  expect(await page.getByRole('region', { name: 'Input rate' }).textContent()).toContain('peak 60/s');
  const isDrawn = (canvas) =>
    canvas
      .getContext('2d')
      .getImageData(canvas.width * 0.8, 0, 1, canvas.height)
      .data.filter(Boolean).length > 60;
  expect(
    await Promise.all((await page.locator('canvas').all()).map((canvas) => canvas.evaluate(isDrawn))),
  ).toEqual([true, true, true]);
  await server.stop(0, '?force=true');
  expect(faults).toEqual([]);
});

test('an uploaded job that fails leads with its cause, and all its text stays text', async () => {
  const server = await openServer();
  const { page, faults, sees } = await visit(`${server.url}/ui/submit`);
  const source = streamOf(
    'ssc.queueStream([args]).name(args[0]).foreachRDD(() => { console.log(args[0]); throw new Error(args[0]); });',
  );
  await page.locator('[name=upload]').setInputFiles(server.write(source));
  for (const name of ['name', 'args']) await page.locator(`[name=${name}]`).fill(MARKUP);
  await page.getByRole('button', { name: 'Submit' }).click();
  await page.getByRole('status').getByText('dead').waitFor();
  await page.locator('.graph').waitFor();
  for (const place of ['h1', '.heading + [role=alert]', '.graph', '.log'])
    expect(await page.locator(place).textContent()).toContain(MARKUP);
  expect(await page.locator('main img, #injected').count()).toBe(0);
  await page.goto(`${server.url}/ui`);
  await sees(MARKUP);
  expect(await page.locator('main img, #injected').count()).toBe(0);
  expect(faults).toEqual([]);
});

test('the list is live, shows the queues, keeps its filter in the address, and says when the server is gone', async () => {
  const server = await openServer({ maxCores: '2', queue: ['etl=50:50'] });
  const { page, sees } = await visit(`${server.url}/ui`);
  await server.run(mainOf(''), { name: 'done' });
  await server.post(IDLE_STREAM, { name: 'first', queue: 'etl' });
  await server.post(IDLE_STREAM, { name: 'second', queue: 'etl' });
  await sees('1 running, 1 waiting');
  await sees(/Waiting for 1 slot/);
  const expectNames = (names) =>
    expect.poll(() => page.locator('a.name').allTextContents(), { timeout: 30_000 }).toEqual(names);
  await page.getByRole('combobox', { name: 'Queue' }).selectOption('etl');
  await expectNames(['second', 'first']);
  await page.getByRole('combobox', { name: 'State' }).selectOption('running');
  await page.reload();
  await expectNames(['first']);
  await page.getByLabel('Exact name').fill('done');
  await sees('No job matches');
  await server.close();
  await sees('The server cannot be reached.');
});

test.each([
  ['light', 'rgb(244, 246, 248)'],
  ['dark', 'rgb(15, 19, 24)'],
])('in %s, no page breaks a rule of accessibility or overflows a phone', async (colorScheme, background) => {
  const server = await openServer();
  await server.post(SLOW);
  await server.run(mainOf('throw new Error("no");'));
  const { page, sees } = await visit(`${server.url}/ui`, {
    colorScheme,
    viewport: { width: 390, height: 800 },
  });
  for (const [path, text] of [
    ['', 'Falling behind'],
    ['/submit', 'Resources'],
    ['/batch/0', 'Collections'],
    ['/batch/1', 'Attempts'],
    ['/batch/9', 'not found'],
  ]) {
    await page.goto(`${server.url}/ui${path}`);
    await sees(text);
    const { violations } = await page.evaluate(`${axe.source}; axe.run()`);
    expect(violations.map(({ id, nodes }) => `${path} ${id} ${nodes[0].html}`)).toEqual([]);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  }
  const colorNow = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  expect(await colorNow()).toBe(background);
  for (let clicks = colorScheme === 'dark' ? 1 : 2; clicks > 0; clicks--)
    await page.getByRole('button', { name: 'Theme' }).click();
  await page.reload();
  expect(await colorNow()).not.toBe(background);
  await server.stop(0, '?force=true');
});

test('the SQL console shows rows as text, and an error with its place', async () => {
  const server = await openServer();
  const source = streamOf(
    `ssc.constantStream([[1, args[0]]]).foreachRDD((rdd) => rdd.toDF('n', 'text').createOrReplaceTempView('demo'));`,
  );
  await server.processed((await server.post(source, { args: [MARKUP] })).id, 1);
  const { page, faults, sees } = await visit(`${server.url}/ui/batch/0`);
  const ask = async (sql) => {
    await page.getByLabel('Query').fill(sql);
    await page.keyboard.press('Control+Enter');
  };
  await ask('SELECT n, text, NULL AS n FROM demo');
  await sees(/1 row, as of batch/);
  expect(
    await page.getByRole('region', { name: 'Table of results' }).locator('th, td').allTextContents(),
  ).toEqual(['n', 'text', 'n', '1', MARKUP, 'NULL']);
  await ask('SELECT nope FROM demo');
  await sees(/Referenced column "nope" not found/);
  expect(await page.getByLabel('Query').inputValue()).toBe('SELECT nope FROM demo');
  expect(faults).toEqual([]);
});

test('/docs works with no network, and its calls reach the server', async () => {
  const server = await openServer({ basePath: '/livy' });
  const { page, faults, sees } = await visit(`${server.url}/docs`);
  await page.getByText("Get the server's version").click();
  await page.getByRole('button', { name: 'Try it out' }).click();
  await page.getByRole('button', { name: 'Execute' }).click();
  await sees('0.9.0-millrace');
  expect(faults).toEqual([]);
});
