import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { simulateQuery } from '../engine/structured/simulation.js';

const SEED = 7;

/** Resolves to the steps at which a crash changes the rows. */
async function harmfulSteps(options = {}, limit = Infinity) {
  const clean = await simulateQuery({ seed: SEED });
  const harmful = [];
  // The moment after one effect leaves the same behind as the moment before the next.
  const steps = [...clean.steps.entries()].filter(([, name]) => name.startsWith('after'));
  for (const [step, name] of steps) {
    const crashed = await simulateQuery({ seed: SEED, ...options, shouldCrash: (count) => count === step });
    if (!isDeepStrictEqual(crashed.rows, clean.rows) && harmful.push(name) === limit) break;
  }
  expect(steps.length).toBeGreaterThan(40);
  return harmful;
}

test("a crash at any step leaves a structured query's rows as they are with no crash", async () => {
  expect(await harmfulSteps()).toEqual([]);
});

test('the simulation notices a plan that is not durable', async () => {
  expect(await harmfulSteps({ sabotage: 'plan is not durable' }, 1)).toHaveLength(1);
});
