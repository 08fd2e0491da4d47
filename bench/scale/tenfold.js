import { copyFileSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { row } from '../measure.js';
import * as inputs from '../peers/inputs.js';
import { timeFiles } from '../peers/throughput.js';
import { withTrial } from '../peers/trial.js';
import { usageOf } from '../processes.js';

const OURS = 'Millrace DStreams';
/** Ten times the work, and a fifth more for the machine's unsteadiness. */
const LINEAR = ['≤', 12];
const WORDS = { workload: 'words', isIncremental: true };
const JOB_SECONDS = 20;

/** An input that is some copies of another. Only the first copy warms up. */
function repeated(input, times, dir) {
  const originals = Array.from({ length: times }, () => input.files).flat();
  const files = originals.map((_, at) => join(dir, String(at)));
  for (const [at, path] of originals.entries()) copyFileSync(path, files[at]);
  const table = new Map([...input.table].map(([key, count]) => [key, times * count]));
  const timedBytes = files.slice(input.warmFiles).reduce((sum, path) => sum + statSync(path).size, 0);
  return { ...input, files, table, sum: times * input.sum, timedBytes };
}

export async function input(bench) {
  const words = inputs.words(bench.inputDir);
  const usual = await timeFiles(bench, OURS, words, WORDS);
  const dir = mkdtempSync(join(bench.workDir, 'copies-'));
  const large = await timeFiles(bench, OURS, repeated(words, 9, dir), WORDS);
  rmSync(dir, { recursive: true });
  return [
    row(
      'Word count: time per GB of 10.6 GB, against 1 GB',
      large.seconds / large.gigabytes,
      usual.seconds / usual.gigabytes,
      's',
      ['≤', 1.2],
    ),
    row('The same, resident memory at the end', large.residentMb, usual.residentMb, 'MB', ['≤', 1.5]),
  ];
}

export async function keys(bench) {
  // So that the keys are equally long in both runs.
  const shape = { perKey: 1, firstUser: 50_000_000 };
  const run = (keyCount) =>
    timeFiles(bench, OURS, inputs.amounts(bench.inputDir, keyCount, shape), { workload: 'totals' });
  const [usual, large] = [await run(5_000_000), await run(50_000_000)];
  return [
    row('Running totals: 50 M keys against 5 M', large.seconds, usual.seconds, 's', LINEAR),
    row('The same, resident memory at the end', large.residentMb, usual.residentMb, 'MB', LINEAR),
  ];
}

/** The files appear at once, in a folder that is moved in under a running job. */
export async function files(bench) {
  async function run(fileCount) {
    const root = mkdtempSync(join(bench.workDir, 'files-'));
    const [staged, watched] = ['staged', 'watched'].map((name) => join(root, name));
    for (const dir of [staged, watched]) mkdirSync(dir);
    for (let file = 0; file < fileCount; file++)
      writeFileSync(join(staged, `${file}.txt`), 'a b c d e f g h i j\n');
    const task = { ...WORDS, input: join(watched, '*'), triggerMs: 20, isSmall: true };
    return withTrial(bench, OURS, task, async (trial) => {
      await trial.start();
      await trial.reached(0);
      const startMs = Date.now();
      renameSync(staged, join(watched, 'all'));
      const { timeMs } = await trial.reached(10 * fileCount);
      trial.results.assertEqual(new Map([...'abcdefghij'].map((word) => [word, fileCount])), OURS);
      return (timeMs - startMs) / 1000;
    });
  }
  const [usual, large] = [await run(10_000), await run(100_000)];
  return [row('A folder of 100,000 files against 10,000', large, usual, 's', LINEAR)];
}

/** Each job has a folder of its own, which gets a file each second. */
export async function jobs(bench) {
  const { files, warmSum } = inputs.amounts(bench.inputDir, 10_000);
  const request = { driverMemory: '128m', executorMemory: '128m' };
  const task = { workload: 'totals', triggerMs: 1000, shownSuffix: '000', isSmall: true, request };
  async function feed(trials) {
    const before = usageOf(bench.server.pid);
    for (let second = 0; second < JOB_SECONDS; second++) {
      for (const trial of trials) copyFileSync(files[0], join(trial.input, `more-${second}`));
      await sleep(1000);
    }
    let residentMb = 0;
    for (const trial of trials) {
      const { sum } = await trial.reached((JOB_SECONDS + 1) * warmSum);
      if (sum !== (JOB_SECONDS + 1) * warmSum) throw new Error(`A job's totals come to ${sum}.`);
      residentMb += (await trial.usage()).residentMb;
    }
    return { cpuSeconds: (usageOf(bench.server.pid).cpuMs - before.cpuMs) / 1000, residentMb };
  }
  const run = (jobCount, trials = []) =>
    trials.length === jobCount
      ? feed(trials)
      : withTrial(bench, OURS, task, async (trial) => {
          trial.drop(files.slice(0, 1));
          await trial.start();
          await trial.reached(warmSum);
          return run(jobCount, [...trials, trial]);
        });
  const [usual, large] = [await run(4), await run(40)];
  return [
    row(
      '40 running jobs against 4: CPU time, with the server',
      large.cpuSeconds,
      usual.cpuSeconds,
      's',
      LINEAR,
    ),
    row("The same, the jobs' resident memory", large.residentMb, usual.residentMb, 'MB', LINEAR),
  ];
}
