import { existsSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { mainOf } from './server.js';
import { sorted } from './stream.js';

// The inputs and expected outputs come from Apache Spark's test suites, and are kept outside this repository.
const CASES_PATH =
  process.env.DSTREAM_CASES ?? new URL('../../../shared/reference/dstream-cases.json', import.meta.url);

export const HAS_CASES = existsSync(CASES_PATH);

/** Runs a case in real time, with each of its seconds 20 ms long. */
function sourceOf({ op, input, input2 = [], batches }) {
  return `{
    const Seconds = (count) => Milliseconds(20 * count);
    const ssc = new StreamingContext(Seconds(1));
    const output = [];
    const queues = ${JSON.stringify([input, input2])}.map((queue) => ssc.queueStream(queue));
    (${op})(...queues, { Seconds }).foreachRDD(async (rdd) => output.push(await rdd.collect()));
    ssc.addStreamingListener({
      onBatchCompleted: ({ batchId }) => batchId === ${batches - 1} && ssc.stop({ graceful: false }),
    });
    await ssc.start();
    await ssc.awaitTermination();
    outputs.push(output);
  }`;
}

/** Runs all the cases in one job, which `fields` size and place. */
export async function expectSparksResults(server, fields) {
  const cases = JSON.parse(readFileSync(CASES_PATH, 'utf8'));
  const source = `const outputs = [];\n${cases.map(sourceOf).join('\n')}\nconsole.log(JSON.stringify(outputs));`;
  const { id } = await server.post(mainOf(source), fields);
  const job = await server.ended(id, { timeoutMs: 800_000, everyMs: 200 });
  expect(job).toMatchObject({ state: 'success', failure: null });

  const outputs = JSON.parse(/^\[\[.*$/m.exec(await server.log(id))[0]);
  expect(outputs).toHaveLength(cases.length);
  for (const [at, { name, expected }] of cases.entries()) {
    expect.soft(outputs[at].map(sorted), name).toEqual(expected.map(sorted));
  }
}
