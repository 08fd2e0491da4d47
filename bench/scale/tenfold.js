import { copyFileSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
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
  const run = (keyCount) =>
    timeFiles(bench, OURS, inputs.amounts(bench.inputDir, keyCount, 1), { workload: 'totals' });
  const [usual, large] = [await run(5_000_000), await run(50_000_000)];
  return [
    row('Running totals: 50 M keys against 5 M', large.seconds, usual.seconds, 's', LINEAR),
    row('The same, resident memory at the end', large.residentMb, usual.residentMb, 'MB', LINEAR),
  ];
}

export async function files(bench) {
  const run = (fileCount) =>
    withTrial(bench, OURS, { ...WORDS, triggerMs: 100, isSmall: true }, async (trial) => {
      for (let file = 0; file < fileCount; file++)
        writeFileSync(join(trial.input, `${file}.txt`), 'a b c d e f g h i j\n');
      const startMs = Date.now();
      await trial.start();
      const { timeMs } = await trial.reached(10 * fileCount);
      trial.results.assertEqual(new Map([...'abcdefghij'].map((word) => [word, fileCount])), OURS);
      return (timeMs - startMs) / 1000;
    });
  const [usual, large] = [await run(10_000), await run(100_000)];
  return [row('A folder of 100,000 files against 10,000', large, usual, 's', LINEAR)];
}

/** Each job has a folder of its own, which gets a file each second. */
export async function jobs(bench) {
  const { files, warmSum } = inputs.amounts(bench.inputDir, 10_000);
  const task = { workload: 'totals', triggerMs: 1000, shownSuffix: '000', isSmall: true };
  const request = { driverMemory: '128m', executorMemory: '128m' };
  async function run(leftCount, trials = []) {
    if (leftCount > 0) {
      return withTrial(bench, OURS, { ...task, request }, async (trial) => {
        trial.drop(files.slice(0, 1));
        await trial.start();
        await trial.reached(warmSum);
        return run(leftCount - 1, [...trials, trial]);
      });
    }
    const before = usageOf(bench.server.pid);
    for (let second = 0; second < JOB_SECONDS; second++) {
      for (const trial of trials) copyFileSync(files[0], join(trial.input, `more-${second}`));
      await sleep(1000);
    }
    for (const trial of trials) await trial.reached((JOB_SECONDS + 1) * warmSum);
    const after = usageOf(bench.server.pid);
    return { cpuSeconds: (after.cpuMs - before.cpuMs) / 1000, residentMb: after.residentMb };
  }
  const [usual, large] = [await run(4), await run(40)];
  return [
    row(
      '40 running jobs against 4: CPU time, with the server',
      large.cpuSeconds,
      usual.cpuSeconds,
      's',
      LINEAR,
    ),
    row('The same, resident memory', large.residentMb, usual.residentMb, 'MB', LINEAR),
  ];
}
