import { setTimeout as sleep } from 'node:timers/promises';
import { usageOf } from '../processes.js';
import * as inputs from './inputs.js';
import { Measure } from './report.js';
import { withTrial } from './trial.js';

const KEYS = 10_000;
const TRIGGER_MS = 100;
const RUNNING_S = 3;

/** Running totals over few keys, with each system's default memory: its start, its memory and its recovery from SIGKILL. */
export async function smallJob(bench) {
  const { files, warmSum, sum, table, shownSuffix } = inputs.amounts(bench.inputDir, KEYS);
  const start = new Measure('Submit to first result', 'ms');
  const recovery = new Measure('Kill to first new commit', 'ms');
  const memory = new Measure('Resident memory of a small job', 'MB');
  const task = { workload: 'totals', triggerMs: TRIGGER_MS, shownSuffix, isSmall: true };
  await bench.inTurns(['Millrace DStreams', 'Spark DStreams', 'Spark SQL'], (name) =>
    withTrial(bench, name, task, async (trial) => {
      trial.drop(files.slice(0, 1));
      const submittedMs = Date.now();
      await trial.start();
      start.add(name, (await trial.reached(warmSum)).timeMs - submittedMs);

      for (let second = 1; second <= RUNNING_S; second++) {
        trial.drop([files[second]]);
        await sleep(1000);
      }
      await trial.settle();
      memory.add(name, (await trial.usage()).residentMb);
      if (name.startsWith('Millrace'))
        memory.add('the server and its one job', usageOf(bench.server.pid).residentMb);

      const killedMs = Date.now();
      await trial.job.crash();
      trial.drop(files.slice(RUNNING_S + 1));
      recovery.add(name, (await trial.reached(sum)).timeMs - killedMs);
      trial.results.assertEqual(table, name);
    }),
  );
  return {
    measures: [start, recovery, memory],
    targets: [start.target(['≤', 0.05]), recovery.target(['≤', 0.1]), memory.target(['≤', 0.2])],
  };
}
