import fc from 'fast-check';
import { Seconds } from 'millrace';
import { expect, test } from 'vitest';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { add, openContext, sorted } from '../support/stream.js';

const TICKS = 45;
const inputOf = (value) =>
  fc.array(fc.array(fc.tuple(fc.constantFrom('a', 'b', 'c', 'd'), value), { maxLength: 3 }), {
    minLength: TICKS,
    maxLength: TICKS,
  });
const shapes = fc.constantFrom([9, 1], [14, 1], [17, 2], [20, 2]);
const restarts = fc.array(fc.tuple(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 3 })), {
  maxLength: 4,
});

async function windowsOf(batches, merge, [length, slide], schedule = []) {
  const storage = new MemoryStorage();
  const output = [];
  let done = 0;
  for (const [ticks, lanes] of [...schedule, [batches.length, 1]]) {
    const job = openContext({ storage, lanes, nowMs: done * 1000, conf: { 'millrace.keyGroups': '3' } });
    const seen = job.watch(
      job.ssc.queueStream(batches).reduceByKeyAndWindow(merge, Seconds(length), Seconds(slide)),
    );
    const count = Math.min(ticks, batches.length - done);
    await job.tick(count);
    await job.halt();
    done += count;
    output.push(...seen.map(([, records]) => records));
  }
  return output;
}

function modelOf(batches, merge, [length, slide]) {
  return Array.from({ length: Math.floor(batches.length / slide) }, (_, at) => {
    const end = (at + 1) * slide;
    const merged = new Map();
    for (const [key, value] of structuredClone(batches.slice(Math.max(0, end - length), end).flat()))
      merged.set(key, merged.has(key) ? merge(merged.get(key), value) : value);
    return [...merged];
  });
}

const appendInPlace = (a, b) => {
  a.push(...b);
  return a;
};

test.each([
  ['text, whose order shows', fc.constantFrom('x', 'y', 'z'), add],
  ['lists that the function changes', fc.array(fc.nat(9), { maxLength: 1 }), appendInPlace],
  ['results that grow large', fc.constantFrom('x', 'y'.repeat(40)), add],
])('a long window with no inverse merges %s as if from scratch', async (_kind, value, merge) => {
  await fc.assert(
    fc.asyncProperty(inputOf(value), shapes, restarts, async (batches, shape, schedule) => {
      const windows = await windowsOf(batches, merge, shape, schedule);
      expect(windows.map(sorted)).toEqual(modelOf(batches, merge, shape).map(sorted));
    }),
    { seed: 3, numRuns: 12 },
  );
});

test('a restart changes neither the order of the keys nor how the values are bracketed', async () => {
  const bracket = (a, b) => `(${a}${b})`;
  await fc.assert(
    fc.asyncProperty(
      inputOf(fc.constantFrom('x', 'y'.repeat(20))),
      shapes,
      restarts,
      async (batches, shape, schedule) => {
        expect(await windowsOf(batches, bracket, shape, schedule)).toEqual(
          await windowsOf(batches, bracket, shape),
        );
      },
    ),
    { seed: 4, numRuns: 20 },
  );
});

test('the function is called at most three times for each slide and key, however long the window', async () => {
  let calls = 0;
  const counting = (a, b) => a + b + 0 * calls++;
  const batches = Array.from({ length: 200 }, () => [['a', 1]]);
  expect((await windowsOf(batches, counting, [50, 1])).at(-1)).toEqual([['a', 50]]);
  expect(calls).toBeLessThanOrEqual(3 * batches.length);
});
