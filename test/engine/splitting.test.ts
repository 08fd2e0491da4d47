import fc from 'fast-check';
import { runBatches } from 'millrace/testing';
import { expect, test } from 'vitest';
import { separatorOf } from '../../dist/engine/tasks/word-scanner.js';
import { add } from '../support/stream.js';

const functionOf = (source) => new Function('glue', `return ${source}`)(' ');

test.each([
  ["(line) => line.split(' ')", ' '],
  ['$=>$.split(",")', ','],
  ["(a) => a.split('\\t')", '\t'],
  [`(a) => a.split('"')`, '"'],
  ["(a) => a.split('t')", 't'],
  ["(a) => a.split('')", undefined],
  ["(a) => a.split('\\\\')", undefined],
  ["(a) => a.split(', ')", undefined],
  ["(a) => a.split(' ', 2)", undefined],
  ["(a) => a.split(' ').slice(1)", undefined],
  ["(a) => a.trim().split(' ')", undefined],
  ["(a) => glue.split(' ')", undefined],
  ['(a) => a.split(glue)', undefined],
  ['(a) => a.split(/ /)', undefined],
  ["(a) => a.split('é')", undefined],
])('%s is taken for a plain split at %j', (source, separator) => {
  expect(separatorOf(functionOf(source))).toBe(separator);
});

test('a plain split gives what the function itself would, in the same order', async () => {
  const piece = fc.constantFrom(
    ' ',
    '  ',
    ',',
    '!',
    'a',
    'b',
    '\0',
    '\x01',
    'elevenchars',
    'twelve_chars',
    'é',
    '\x81',
    '字',
  );
  const line = fc.oneof(
    fc.array(piece, { maxLength: 8 }).map((pieces) => pieces.join('')),
    fc.constantFrom('a b '.repeat(4096), 'a b '.repeat(5000), ' '.repeat(16_384), `${'a'.repeat(16_383)}é`),
  );
  const jobs = [
    (lines, split) => lines.flatMap(split).countByValue(),
    (lines, split) =>
      lines
        .flatMap(split)
        .map((word) => [word.length % 2 ? word : [word], word])
        .reduceByKey(add),
    (lines, split) =>
      lines.flatMap(functionOf("(a) => a.split(',')")).flatMap(split).filter(Boolean).countByValue(),
    (lines, split) =>
      lines
        .flatMap(split)
        .flatMap((word) => [word, 'a', word])
        .countByValue(),
  ];
  await fc.assert(
    fc.asyncProperty(
      fc.array(line, { minLength: 50, maxLength: 100 }),
      fc.constantFrom(...jobs),
      async (lines, job) => {
        const run = (source) => runBatches([lines], (stream) => job(stream, functionOf(source)));
        expect(await run("(a) => a.split(' ')")).toEqual(await run('(a) => a.split(glue)'));
      },
    ),
    { seed: 5, numRuns: 16 },
  );
});

test('a record that is no string fails in the job’s own function', async () => {
  const job = (lines) => lines.flatMap(functionOf("(a) => a.split(' ')")).countByValue();
  await expect(runBatches([['a b', 7]], job, { conf: { 'spark.task.maxFailures': '1' } })).rejects.toThrow(
    /Step 2 \(flatMap\) failed on the record 7: a.split is not a function/,
  );
});

test('words are counted right when there are more than a task keeps from slice to slice', async () => {
  const line = Array.from({ length: 1000 }, (_, at) => at);
  const lines = Array.from(
    { length: 120 },
    (_, at) => `${line.map((word) => `w${word + 1000 * (at % 60)}`).join(' ')} x`,
  );
  const [counts] = await runBatches([lines], (stream) =>
    stream.flatMap(functionOf("(a) => a.split(' ')")).countByValue(),
  );
  expect(counts).toHaveLength(60_001);
  expect(counts.filter(([, count]) => count !== 2)).toEqual([['x', 120]]);
});
