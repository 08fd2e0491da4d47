import { expect, test } from 'vitest';
import { SparkRunner } from '../../dist/engine/spark/spark-runner.js';
import { TaskServer } from '../../dist/engine/spark/task-server.js';
import { Executor } from '../../dist/engine/tasks/executor.js';
import { openContext } from '../support/stream.js';

/** Stands where the bridge would. Each task runs on both of two executors, and `pick` says which run counts. */
function twiceRunning(servers, pick, seen) {
  const outputs = new Map();
  const blockOf = ([run, task, block]) => outputs.get(run)[task][block];
  async function answer(id, { action, tasks, blocks, runs }, orders) {
    if (action === 'fetch') return { blocks: blocks.map(blockOf) };
    if (action === 'release') for (const run of runs) outputs.delete(run);
    if (action !== 'run') return {};
    outputs.set(id, []);
    for (const [at, { inputs }] of tasks.entries()) {
      const both = [];
      for (const server of servers) both.push(await server.serve([orders[at], ...inputs.map(blockOf)]));
      outputs.get(id).push(both[pick()]);
    }
    const reports = outputs.get(id).map(([report]) => report);
    seen.driverBytes += [...orders, ...reports].reduce((sum, { length }) => sum + length, 0);
    return { header: { places: tasks.map(() => 'here') }, blocks: reports };
  }
  let lastId = 0;
  seen.outputs = outputs;
  return { ask: (request, orders) => ({ id: ++lastId, reply: answer(lastId, request, orders) }) };
}

function openOnBridge(pick = () => 0) {
  const seen = { driverBytes: 0 };
  const settings = {};
  const context = openContext({
    openRunner(stages, files) {
      const servers = [0, 1].map(() => new TaskServer(new Executor(stages, settings, files)));
      const spec = { conf: {}, threads: 2, executorHeapBytes: 0, spark: { coresPerExecutor: 1 } };
      return SparkRunner.open(twiceRunning(servers, pick, seen), { settings }, { spec }, []);
    },
  });
  return { ...context, seen };
}

test('the state that a duplicate attempt left in its cache is never built on', async () => {
  let batch = 0;
  let runCount = 0;
  const { ssc, tick, watch } = openOnBridge(() => Math.floor(batch / 2) % 2);
  const batches = watch(
    ssc.constantStream([['key', 0]]).updateStateByKey((_, history = []) => [...history, runCount++]),
  );
  for (; batch < 6; batch++) await tick();
  const histories = batches.map(([, [[, history]]]) => history);
  expect(histories).toEqual(histories.map((_, at) => histories.at(-1).slice(0, at + 1)));
  expect(runCount).toBe(12);
});

test('large outputs stay off the driver until it asks for them, and go when the batch ends', async () => {
  const { ssc, tick, watch, seen } = openOnBridge();
  const wide = ssc
    .queueStream([Array.from({ length: 200 }, (_, at) => at)])
    .map((at) => [at % 50, 'x'.repeat(20_000)])
    .cache()
    .repartition(3)
    .groupByKey()
    .updateStateByKey(([texts], last) => texts?.join('') ?? last);
  const lengths = watch(wide.map(([, text]) => text.length).countByValue());
  const whole = watch(wide);
  await tick();
  expect(lengths).toEqual([[1, [[80_000, 50]]]]);
  expect(whole[0][1].map(([, text]) => text.length)).toEqual(Array(50).fill(80_000));
  // The driver commits the 4 MB of state. Each of the other four stages would add twice that.
  expect(seen.driverBytes).toBeLessThan(4_400_000);
  expect(seen.outputs.size).toBe(0);
  await ssc.stop();
});
