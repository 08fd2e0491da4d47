import { expect, test } from 'vitest';
import { gather, openSession } from '../support/session.js';
import { CASES, comparable, frameOf, inputFiles, SCHEMA } from './spark-queries.js';

const input = inputFiles(1).map((text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line)),
);

/** Stands where Spark would: three tasks a source, on a second plan of the query. */
function executors(counts) {
  let program;
  return {
    onStart: (request) => (program = request.program),
    async openQueryRunner({ staticTables }, expected) {
      const { lane, fingerprint } = await program.openLane(counts.context, staticTables);
      expect(fingerprint).toEqual(expected);
      async function run(tasks) {
        const results = [];
        for (const task of tasks) results.push(await lane.run(task));
        counts.tasks += tasks.length;
        return results;
      }
      return { width: 3, run, close: async () => undefined };
    },
  };
}

async function batchesOf({ code, mode }, counts) {
  const { spark, clock } = openSession(counts && executors(counts));
  if (counts) counts.context = { clock, settings: spark.core.runtime.settings, log: () => undefined };
  const { query, batches, next } = await gather(
    frameOf(code, spark, spark.readStream.schema(SCHEMA).queue(input)),
    mode,
  );
  await next();
  await query.stop();
  const progress = query.recentProgress;
  const facts = progress.map(({ numInputRows, eventTime: { min, max }, stateOperators }) => ({
    numInputRows,
    min,
    max,
    late: stateOperators.map((operator) => operator.numRowsDroppedByWatermark),
  }));
  const marked = batches.map((batch, at) => ({ ...batch, watermark: progress[at].eventTime.watermark }));
  return { facts, batches: comparable(marked, code.includes('orderBy')) };
}

test.each(CASES.filter(({ isRefused }) => !isRefused))(
  '$mode: $name is the same with executors',
  async (query) => {
    const counts = { tasks: 0 };
    expect(await batchesOf(query, counts)).toEqual(await batchesOf(query));
    expect(counts.tasks).toBeGreaterThanOrEqual(3 * input.length);
  },
);
