import { describe, expect, test } from 'vitest';
import { until } from '../support/process-server.js';
import { scratch } from '../support/scratch.js';
import { argsOf, STANDALONE, scriptedSpark } from '../support/scripted-spark.js';
import { isAlive, openServer, openServerProcess } from '../support/server.js';

const FOREVER = `console.log('up'); setInterval(() => {}, 1000);`;

/** `start` gives a server on the same data folder each time. */
async function setUp(master, deployMode) {
  const spark = await scriptedSpark();
  const folder = scratch();
  const flags = spark.flags(master, deployMode);
  let count = 0;
  return {
    spark,
    folder,
    open: (more) => openServer({ ...flags, ...more }, { folder }),
    start: () => openServerProcess(folder, argsOf(flags)),
    /** Resolves once the cluster has the job. */
    async submit(server, script = '', fields = {}) {
      const file = folder.write(`jobs/app-${count++}.jar`, script);
      const { id } = await server.submit({ file, ...fields });
      await until(() => spark.calls.length === count);
      return id;
    },
  };
}

describe('in client mode', () => {
  test("the driver's exit and the master's word give the state, and nothing is tried again", async () => {
    const { spark, open, submit } = await setUp();
    const server = await open();
    const started = `console.error("INFO Utils: Successfully started service 'SparkUI' on port 4041.");
      console.error('INFO StandaloneSchedulerBackend: Connected to Spark cluster with app ID app-7');
      console.error('INFO BlockManagerMaster: Registering BlockManager BlockManagerId(driver, gateway, 39, None)');`;
    const removed = `console.error('ERROR Backend: Application has been killed. Reason: Master removed our application: KILLED');`;
    const run = async (...args) => server.ended(await submit(server, ...args));
    expect(await run(started)).toMatchObject({
      state: 'success',
      appId: 'app-7',
      appInfo: { sparkUiUrl: 'http://gateway:4041' },
    });
    expect(
      await run(`console.error('ValueError: bad row'); process.exit(3)`, {
        conf: { 'spark.yarn.maxAppAttempts': 5 },
      }),
    ).toMatchObject({
      state: 'dead',
      exitCode: 3,
      failure: { message: expect.stringContaining('ValueError: bad row') },
    });
    expect((await run(removed)).state).toBe('killed');
    expect((await run(removed + FOREVER)).state).toBe('killed');
    expect((await run(removed.replace('console.error', 'console.log'))).state).toBe('success');
    expect(spark.calls).toHaveLength(5);
  });

  test('DELETE lets the driver finish, and kills one that does not', async () => {
    const { spark, open, submit } = await setUp();
    const server = await open();
    for (const [handler, query, line] of [
      [`console.log('drained'); process.exit(0)`, '?timeout=60s', 'drained'],
      ['', '?timeout=100ms', 'did not stop within'],
    ]) {
      const id = await submit(server, `process.on('SIGTERM', () => { ${handler} }); ${FOREVER}`);
      await server.logged(id, 'up\n');
      await server.http
        .post(`/batches/${id}/streams/events`)
        .send([1])
        .expect(404, /no push streams/);
      await server.call('DELETE', `/batches/${id}${query}`);
      expect(isAlive(spark.calls.at(-1).pid)).toBe(false);
      expect((await server.get(id)).state).toBe('killed');
      expect(await server.log(id)).toContain(line);
    }
  });

  test("YARN's word outweighs an exit code of 0, and a waiting application does not stay behind", async () => {
    const { spark, open, submit } = await setUp('yarn');
    const server = await open();
    const failing = await submit(server, `process.on('SIGTERM', () => process.exit(0)); ${FOREVER}`);
    await server.logged(failing, 'up\n');
    Object.assign(spark.apps[0], { state: 'FAILED', diagnostics: 'No room' });
    expect(await server.ended(failing)).toMatchObject({
      state: 'dead',
      failure: { message: expect.stringContaining('No room') },
    });
    const waiting = await submit(server, FOREVER);
    expect(await server.waitFor(waiting, (job) => job.appId)).toMatchObject({
      state: 'starting',
      appId: 'application_1_2',
    });
    await server.stop(waiting);
    expect(spark.apps[1].state).toBe('KILLED');
  });

  test.each(['SIGTERM', 'SIGKILL'])(
    'after %s the job is dead, its driver is gone, and it does not run again',
    async (signal) => {
      const { spark, start, submit } = await setUp('yarn');
      const first = await start();
      const id = await submit(first, `process.stdout.on('error', () => {}); ${FOREVER}`);
      await first.signal(signal);
      const { state, failure } = await (await start()).ended(id);
      expect([state, failure.message]).toEqual([
        'dead',
        expect.stringContaining('--spark-deploy-mode cluster'),
      ]);
      expect(spark.calls.map(({ pid }) => isAlive(pid))).toEqual([false]);
      expect(spark.apps[0].state).toBe('KILLED');
    },
  );
});

const CLUSTERS = [
  {
    master: STANDALONE,
    all: (spark) => spark.drivers,
    states: { success: { state: 'FINISHED' }, dead: { state: 'FAILED' }, killed: { state: 'KILLED' } },
  },
  {
    master: 'yarn',
    all: (spark) => spark.apps,
    states: {
      success: { state: 'FINISHED', finalStatus: 'SUCCEEDED' },
      dead: { state: 'FINISHED', finalStatus: 'FAILED' },
      killed: { state: 'KILLED', finalStatus: 'KILLED' },
    },
  },
];

describe.each(CLUSTERS)('in cluster mode on $master', ({ master, all, states }) => {
  test('the state is what the cluster says, though spark-submit exits with 0', async () => {
    const { spark, open, submit } = await setUp(master, 'cluster');
    const server = await open();
    const ids = [];
    for (const _ in states) ids.push(await submit(server));
    expect((await server.get(ids[0])).state).toBe('starting');
    for (const [at, state] of Object.values(states).entries()) Object.assign(all(spark)[at], state);
    const jobs = await Promise.all(ids.map((id) => server.ended(id)));
    expect(jobs.map(({ state }) => state)).toEqual(Object.keys(states));
    expect(jobs.map(({ appId }) => appId)).toEqual(all(spark).map(({ id }) => id));
    expect(Object.keys(spark.calls[0].env).filter((name) => name.startsWith('MILLRACE_'))).toEqual([]);
  });

  test('a submission that fails is dead, with its cause', async () => {
    const { spark, open, submit } = await setUp(master, 'cluster');
    spark.instead = `console.error('Error: no such queue'); process.exit(1)`;
    const server = await open();
    const { state, failure } = await server.ended(await submit(server));
    expect([state, failure.message]).toEqual([
      'dead',
      expect.stringMatching(/without submitting.*no such queue/),
    ]);
  });

  test('a server that dies while submitting finds the application again, and can stop it', async () => {
    const { spark, start, submit } = await setUp(master, 'cluster');
    let letFinish;
    spark.delay = new Promise((resolve) => (letFinish = resolve));
    const first = await start();
    const id = await submit(first);
    await first.signal('SIGKILL');
    const second = await start();
    await second.logged(id, 'Looking for the application');
    letFinish();
    all(spark)[0].state = 'RUNNING';
    await second.waitFor(id, ({ state }) => state === 'running');
    await second.call('DELETE', `/batches/${id}`);
    expect(all(spark).map(({ state }) => state)).toEqual(['KILLED']);
    expect((await second.get(id)).state).toBe('killed');
  });

  test('a shutdown leaves it running, and a stop that was under way goes on afterwards', async () => {
    const { spark, folder, open, submit } = await setUp(master, 'cluster');
    const first = await open();
    const [kept, stopped] = [await submit(first), await submit(first)];
    spark.ignoresKills = true;
    const stopping = expect(first.stop(stopped)).rejects.toThrow('SHUTTING_DOWN');
    await first.waitFor(stopped, ({ phase }) => phase === 'draining');
    await first.close();
    await stopping;
    spark.ignoresKills = false;
    // With no room for both, and no Spark.
    const second = await openServer({ maxCores: '1' }, { folder });
    expect((await second.ended(stopped)).state).toBe('killed');
    expect(all(spark).map(({ state }) => state === 'KILLED')).toEqual([false, true]);
    Object.assign(all(spark)[0], states.success);
    expect((await second.ended(kept)).state).toBe('success');
    expect(spark.calls).toHaveLength(2);
  });

  test('a cluster that is away is waited for, and one that has forgotten the job ends it', async () => {
    const { spark, open, submit } = await setUp(master, 'cluster');
    const server = await open();
    const id = await submit(server);
    all(spark)[0].state = 'RUNNING';
    await server.waitFor(id, ({ state }) => state === 'running');
    spark.isWebDown = true;
    await server.logged(id, 'it answered 503). Millrace keeps trying');
    all(spark).pop();
    spark.isWebDown = false;
    expect((await server.ended(id)).failure.message).toContain('no longer knows');
  });
});

describe('in cluster mode', () => {
  test("a standalone driver is killed even while the master's web interface is away", async () => {
    const { spark, open, submit } = await setUp(STANDALONE, 'cluster');
    const server = await open();
    const id = await submit(server);
    spark.drivers[0].state = 'RUNNING';
    await server.waitFor(id, ({ state }) => state === 'running');
    spark.isWebDown = true;
    await server.stop(id);
    expect([spark.drivers[0].state, (await server.get(id)).state]).toEqual(['KILLED', 'killed']);
  });

  test("a standalone driver's log is copied once, across a restart, and gives the application's id", async () => {
    const { spark, open, submit } = await setUp(STANDALONE, 'cluster');
    spark.driverLog = { stdout: 'één\n', stderr: 'Connected to Spark cluster with app ID app-9\n' };
    const first = await open();
    const id = await submit(first);
    const { appInfo } = await first.waitFor(
      id,
      (job) => job.appId === 'app-9' && job.appInfo.driverLogUrl.includes('logPage'),
    );
    expect(appInfo.driverLogUrl).toBe(`${spark.url}/logPage/?driverId=driver-1&logType=stderr`);
    await first.close();
    spark.driverLog.stdout += 'twee\n';
    spark.drivers[0].state = 'FINISHED';
    const second = await open();
    expect((await second.ended(id)).appId).toBe('app-9');
    expect((await second.log(id)).match(/één|twee|submitted as/g)).toEqual(['submitted as', 'één', 'twee']);
  });

  test('a spark-submit that dies with the server is not run again', async () => {
    const { spark, start, submit } = await setUp(STANDALONE, 'cluster');
    spark.delay = new Promise(() => {});
    const first = await start();
    const id = await submit(first);
    await first.signal('SIGKILL');
    process.kill(spark.calls[0].pid, 'SIGKILL');
    expect((await (await start()).ended(id)).failure.message).toContain('not submitted again');
    expect(spark.calls).toHaveLength(1);
  });

  test("without the master's web interface, spark-submit stays and tells the end", async () => {
    const { spark, open, submit } = await setUp(STANDALONE, 'cluster');
    spark.isWebDown = true;
    const server = await open();
    spark.afterwards = `console.error('INFO ClientEndpoint: State of driver driver-1 is FAILED, exiting spark-submit JVM.')`;
    expect(await server.ended(await submit(server))).toMatchObject({ state: 'dead', appId: 'driver-1' });
    spark.afterwards = FOREVER;
    const id = await submit(server);
    expect((await server.stop(id)).state).toBe('killed');
    expect(spark.calls[1].args).toContain('spark.standalone.submit.waitAppCompletion=true');
    await until(() => !isAlive(spark.calls[1].pid));
  });

  test('a ResourceManager that is still recovering is not believed to have lost the job', async () => {
    const { spark, open, submit } = await setUp('yarn', 'cluster');
    const server = await open();
    const id = await submit(server);
    spark.haState = 'INITIALIZING';
    const app = spark.apps.pop();
    await server.logged(id, 'it is INITIALIZING');
    spark.apps.push({ ...app, state: 'FINISHED', finalStatus: 'SUCCEEDED' });
    expect((await server.ended(id)).state).toBe('success');
  });

  test('nothing goes to a YARN that cannot be asked', async () => {
    const { spark, folder, open } = await setUp('yarn', 'cluster');
    spark.isWebDown = true;
    const server = await open();
    const { id } = await server.submit({ file: folder.write('jobs/app.jar', '') });
    expect((await server.ended(id)).failure.message).toContain('Nothing was submitted');
    expect(spark.calls).toEqual([]);
  });
});
