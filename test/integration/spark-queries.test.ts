import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { scratch } from '../support/scratch.js';
import { gather, openSession } from '../support/session.js';
import { pythonFile, pythonTools, runPython } from '../support/tools.js';
import { CASES, comparable, frameOf, inputFiles, OWNERS, SCHEMA } from './spark-queries.js';

const files = inputFiles(Number(process.env.SEED ?? 1));
let onSpark;

beforeAll(async () => {
  const dir = mkdtempSync(join(tmpdir(), 'millrace-spark-'));
  writeFileSync(
    join(dir, 'spec.json'),
    JSON.stringify({ schema: SCHEMA, owners: OWNERS, files, cases: CASES }),
  );
  const bin = await pythonTools('spark');
  const options = { cwd: dir, env: { PATH: `${bin}:${process.env.PATH}` } };
  onSpark = (await runPython(bin, pythonFile('structured.py'), [join(dir, 'spec.json'), dir], options))
    .result;
  return () => rmSync(dir, { recursive: true });
}, 900_000);

/** It is restarted from its checkpoint before every other file, which Spark is not. */
async function runOnMillrace({ code, mode }) {
  const folder = scratch();
  const batches = [];
  for (let first = 0; first < files.length; first += 2) {
    const { spark } = openSession();
    const events = spark.readStream.schema(SCHEMA).json(folder.path('*.json'));
    const frame = frameOf(code, spark, events);
    const run = await gather(frame, mode, (writer) =>
      writer.option('checkpointLocation', folder.path('checkpoint')),
    );
    for (const step of [first, first + 1]) {
      renameSync(folder.write('draft', files[step]), folder.path(`${step}.json`));
      await run.next();
    }
    await run.query.stop();
    const progress = run.query.recentProgress;
    batches.push(
      ...run.batches.map((batch, at) => ({ ...batch, watermark: progress[at].eventTime.watermark ?? null })),
    );
  }
  return batches;
}

const numbered = CASES.map((each, at) => ({ ...each, at }));

test.each(numbered.filter(({ isRefused }) => !isRefused))(
  "$mode: $name gives Spark's batches",
  async (query) => {
    const { batches, refusal } = onSpark[query.at];
    expect(refusal).toBeUndefined();
    expect(batches.flatMap(({ rows }) => rows).length).toBeGreaterThan(1);
    const isSorted = query.code.includes('orderBy');
    expect(comparable(await runOnMillrace(query), isSorted)).toEqual(comparable(batches, isSorted));
  },
);

test.each(numbered.filter(({ isRefused }) => isRefused))('$mode: $name is refused by both', async (query) => {
  expect(onSpark[query.at].refusal).toMatch(/stream/i);
  await expect(runOnMillrace(query)).rejects.toThrow('The query cannot run on a stream');
});
