// Usage: npm run bench [-- NAME...]. Each figure is a ratio to a baseline from the same run.
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { spawnServer } from '../test/support/process-server.js';
import { writeCorpus } from './corpus.js';
import { kafkaIntake } from './kafka.js';
import { commit, recovery, start } from './latency.js';
import { polling } from './polling.js';
import { sparkBridge } from './spark.js';
import { adEvents, longQuery, queryState } from './structured.js';
import { durability, memory } from './throughput.js';

const BENCHMARKS = {
  memory,
  start,
  durability,
  commit,
  recovery,
  polling,
  adEvents,
  longQuery,
  queryState,
  kafkaIntake,
  sparkBridge,
};
const CORPUS_FILES = 8;

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!names.every((name) => Object.hasOwn(BENCHMARKS, name))) {
  console.error(`Name any of: ${Object.keys(BENCHMARKS).join(', ')}.`);
  process.exit(2);
}

const workDir = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
const server = await spawnServer(['--data-dir', join(workDir, 'data')], {
  cwd: new URL('..', import.meta.url),
});
let written;
function corpus() {
  const dir = join(workDir, 'corpus');
  written ??= { dir, words: writeCorpus(dir, CORPUS_FILES) };
  return written;
}

try {
  console.log(`Node ${process.versions.node}, ${availableParallelism()} cores, ${cpus()[0]?.model}\n`);
  console.log('| Measure | Value | Baseline | Ratio | Goal |\n|---|---|---|---|---|');
  for (const name of names) {
    for (const { cells, isMet } of await BENCHMARKS[name]({ server, corpus, workDir })) {
      console.log(`| ${cells.join(' | ')} |`);
      if (!isMet) process.exitCode = 1;
    }
  }
} finally {
  await server.signal('SIGTERM');
  rmSync(workDir, { recursive: true });
}
