import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

/** Replaces each benchmark's own number. */
const ROUNDS = Number(process.env.BENCH_ROUNDS);
/** Slow polling, so that the benchmark takes no core from what it measures. */
export const PATIENT = { everyMs: 200, timeoutMs: 600_000 };

export function jobPath(name) {
  return fileURLToPath(new URL(`./jobs/${name}.js`, import.meta.url));
}

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
}

/** Runs the variants in turn, round after round, so that a slow minute hits them alike. Gives medians. */
export async function compare(variants, rounds = 5) {
  const runs = Object.keys(variants).map(() => []);
  for (let round = 0; round < (ROUNDS || rounds); round++) {
    for (const [at, run] of Object.values(variants).entries()) runs[at].push(await run());
  }
  const medians = (results) =>
    Object.fromEntries(
      Object.keys(results[0]).map((field) => [
        field,
        quantile(
          results.map((result) => result[field]),
          0.5,
        ),
      ]),
    );
  return Object.fromEntries(Object.keys(variants).map((name, at) => [name, medians(runs[at])]));
}

export function resultIn(output, expectedCount) {
  const result = JSON.parse(/^RESULT (.*)$/m.exec(output)?.[1] ?? '{}');
  if (result.count !== expectedCount)
    throw new Error(`Expected ${expectedCount} as the count, but got:\n${output}`);
  return result;
}

export async function runScript(args, expectedCount) {
  return resultIn((await promisify(execFile)(process.execPath, args)).stdout, expectedCount);
}

export async function runJob(server, request, expectedCount) {
  const { id } = await server.submit(request);
  await server.ended(id, PATIENT);
  return resultIn(await server.log(id), expectedCount);
}

/** One line of the report. `goal` is `['≤', 1.5]` or `['≥', 1.5]`, or missing for a figure that is only shown. */
export function row(what, value, baseline, unit, goal) {
  const ratio = value / baseline;
  const isMet = !goal || (goal[0] === '≤' ? ratio <= goal[1] : ratio >= goal[1]);
  const show = (number) => `${number.toFixed(number < 100 ? 1 : 0)} ${unit}`;
  return {
    isMet,
    cells: [
      what,
      show(value),
      show(baseline),
      `${ratio.toFixed(2)}×`,
      goal ? `${goal.join(' ')}×${isMet ? '' : ' MISSED'}` : '',
    ],
  };
}
