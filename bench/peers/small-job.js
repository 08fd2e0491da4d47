import { setTimeout as sleep } from 'node:timers/promises';
import { usageOf } from '../processes.js';
import * as inputs from './inputs.js';
import { Measure } from './report.js';
import { withTrial } from './trial.js';

const KEYS = 10_000;
const TRIGGER_MS = 100;
const RUNNING_S = 3;
const WHOLE_SERVER = 'the server, its spare host and the job';
/** A job with a variable of its own cannot use the spare. */
const NO_SPARE = { label: 'no spare host', request: { conf: { 'spark.executorEnv.OWN': '1' } } };

/** Running totals over few keys, with each system's default memory: its start, its memory and its recovery from SIGKILL. */
export async function smallJob(bench) {
  const { files, warmSum, sum, table, shownSuffix } = inputs.amounts(bench.inputDir, KEYS);
  const start = new Measure('Submit to first result', 'ms');
  const recovery = new Measure('Kill to first new commit', 'ms');
  const memory = new Measure('Resident memory of a small job', 'MB');
  const task = { workload: 'totals', triggerMs: TRIGGER_MS, shownSuffix, isSmall: true };
  const run = (name, { label = name, request } = {}) =>
    withTrial(bench, name, { ...task, request }, async (trial) => {
      trial.drop(files.slice(0, 1));
      const submittedMs = Date.now();
      await trial.start();
      start.add(label, (await trial.reached(warmSum)).timeMs - submittedMs);

      for (let second = 1; second <= RUNNING_S; second++) {
        trial.drop([files[second]]);
        await sleep(1000);
      }
      await trial.settle(RUNNING_S);
      memory.add(label, (await trial.usage()).residentMb);
      if (label.startsWith('Millrace')) memory.add(WHOLE_SERVER, usageOf(bench.server.pid).residentMb);
      // Flink's recovery is its cluster's work, and here it has none.
      if (name === 'Flink') return;

      const killedMs = Date.now();
      await trial.job.crash();
      trial.drop(files.slice(RUNNING_S + 1));
      recovery.add(label, (await trial.reached(sum)).timeMs - killedMs);
      trial.results.assertEqual(table, name);
    });
  await bench.inTurns(['Millrace DStreams', 'Spark DStreams', 'Spark SQL', 'Flink'], async (name) => {
    await run(name);
    if (name.startsWith('Millrace')) await run(name, NO_SPARE);
  });
  const others = (name) => name.startsWith('Spark');
  const withNoSpare = { title: 'The same, with no spare host', ours: NO_SPARE.label, others };
  return {
    measures: [start, recovery, memory],
    targets: [
      start.target(['≤', 0.05], { others }),
      start.target(undefined, withNoSpare),
      recovery.target(['≤', 0.1], { others }),
      recovery.target(undefined, withNoSpare),
      memory.target(['≤', 0.2], { others }),
      memory.target(undefined, {
        title: 'The same, with the server and its spare host',
        ours: WHOLE_SERVER,
        others,
      }),
    ],
  };
}
