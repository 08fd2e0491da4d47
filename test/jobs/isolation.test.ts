import { describe, expect, test } from 'vitest';
import { IDLE_STREAM, isAlive, mainOf, openServer, streamOf } from '../support/server.js';

const SMALL = { driverMemory: '32m', executorMemory: '32m' };

test('whatever a job does, its state is true, and its neighbour goes on', async () => {
  const server = await openServer({ maxCores: '3' });
  const neighbour = await server.stream(IDLE_STREAM);
  const cases = [
    ['throw "a string";', 'dead', 'a string'],
    ['setTimeout(() => { throw new Error("later"); }); await forever;', 'dead', 'later'],
    ['setTimeout(() => { throw null; }); await forever;', 'dead', 'null'],
    ['Promise.reject(new Error("unhandled")); await forever;', 'dead', 'unhandled'],
    ['(function down() { down(); down(); })();', 'dead', 'call stack'],
    ['process.exitCode = 2;', 'dead', 'exitCode to 2'],
    ['process.exit(0);', 'success'],
    ['setInterval(() => {}, 10);', 'success'],
    ['fs.writeSync(3, "{not a message\\n{\\"outcome\\":1}\\nno end");', 'success'],
    ['process.kill(process.pid, "SIGKILL");', 'dead', 'ended by SIGKILL'],
    ['process.kill(0, "SIGKILL");', 'dead', 'ended by SIGKILL'],
    ['process.kill(process.pid); await forever;', 'dead', 'signal from outside'],
    ['for (const all = []; ; ) all.push({ n: all.length });', 'dead', /out of memory.*Raise/],
    ['for (const all = new Map(); ; ) all.set(all.size, all.size);', 'dead', /out of memory.*Raise/],
    [
      'const all = []; while (all.length < 100) all.push(Buffer.alloc(1e7, 1)); await forever;',
      'dead',
      /out of memory.*outside the JavaScript heap/,
    ],
  ];
  const jobs = await Promise.all(cases.map(([body]) => server.run(mainOf(body), SMALL)));
  for (const [at, [body, state, cause]] of cases.entries()) {
    const failure = cause ? { message: expect.stringMatching(cause) } : null;
    expect(jobs[at], body).toMatchObject({ state, failure, attempt: 1, pid: null });
  }
  expect(await server.get(neighbour.id)).toMatchObject({ phase: 'running', pid: neighbour.pid });
});

test.each([
  ['one thread', {}, /Raise (driverMemory or executorMemory|executorMemory or driverMemory)/],
  ['executors', { numExecutors: 2, driverMemory: '256m' }, /Raise executorMemory/],
])(
  'state that outgrows the memory of %s fails with its step and the setting',
  async (_where, fields, setting) => {
    const server = await openServer();
    const source = streamOf(
      `let count = 0;
    ssc.constantStream([1])
      .flatMap(() => Array.from({ length: 2000 }, () => [count++, 1]))
      .mapWithState((key, _, state) => state.update(Buffer.alloc(2000, key).toString('hex')))
      .name('totals')
      .foreachRDD(() => {});`,
      'Milliseconds(1)',
    );
    const conf = { 'spark.yarn.maxAppAttempts': '1', 'spark.task.maxFailures': '1' };
    const { state, failure } = await server.run(source, { ...SMALL, ...fields, conf });
    expect(state).toBe('dead');
    expect(failure.message).toMatch(setting);
    expect(failure.message).toContain('The state of step "totals" (mapWithState) has to fit in that memory.');
  },
);

test.runIf(process.platform === 'linux')(
  'no process outlives its job, even one that left the group',
  async () => {
    const server = await openServer();
    const job = await server.run(
      mainOf(`const { spawn } = await import('node:child_process');
      const child = (detached) => spawn('sleep', ['60'], { detached, stdio: 'inherit' }).pid;
      console.log(JSON.stringify([process.pid, child(false), child(true)]));`),
    );
    expect(JSON.parse(job.log[0]).map(isAlive)).toEqual([false, false, false]);
  },
);

test('the request sizes the threads and their heaps', async () => {
  const server = await openServer();
  const source = streamOf(`const heapMb = () => resourceLimits.maxOldGenerationSizeMb;
    ssc.queueStream([[1, 2, 3, 4, 5, 6, 7, 8]]).map(() => [threadId, heapMb()]).foreachRDD(async (rdd) => {
      const threads = new Map(await rdd.collect());
      console.log(JSON.stringify([heapMb(), threads.has(threadId), ...threads.values()]));
      await ssc.stop({ graceful: false });
    });`);
  const sizes = async (fields) => (await server.run(source, fields)).log.find((line) => line.startsWith('['));
  expect(
    await sizes({ numExecutors: 2, executorCores: 2, driverMemory: '100m', executorMemory: '128m' }),
  ).toBe('[100,false,64,64,64,64]');
  expect(await sizes({ conf: { 'spark.driver.memory': '100m', 'spark.executor.memory': '50m' } })).toBe(
    '[150,true,150]',
  );
});

describe('capacity', () => {
  test('jobs wait their turn for slots, in order, and a waiting one can be stopped', async () => {
    const server = await openServer({ maxCores: '2', maxQueuedJobs: '3' });
    const first = await server.stream(IDLE_STREAM);
    const waiting = [];
    for (const numExecutors of [2, 2, 1]) waiting.push(await server.post(IDLE_STREAM, { numExecutors }));
    expect(waiting).toMatchObject(Array(3).fill({ state: 'starting', phase: 'queued', pid: null }));
    await expect(server.post(IDLE_STREAM)).rejects.toThrow(/429.*QUEUE_FULL/);
    expect(await server.stop(waiting[0].id)).toMatchObject({ state: 'killed', startedAt: null });
    await server.stop(first.id);
    await server.waitFor(waiting[1].id, ({ state }) => state === 'running');
    expect((await server.get(waiting[2].id)).phase).toBe('queued');
  });

  test('and for memory', async () => {
    const server = await openServer({ maxMemory: '1500m' });
    const first = await server.post(IDLE_STREAM);
    const second = await server.post(mainOf(''));
    expect(second.phase).toBe('queued');
    await server.stop(first.id, '?force=true');
    expect((await server.ended(second.id)).state).toBe('success');
  });
});
