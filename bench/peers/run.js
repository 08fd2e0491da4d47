// Runs Millrace, Spark and Flink in turn on the same input, and prints the tables of docs/performance.md.
import { Argument, program } from 'commander';
import { withBench } from './bench.js';
import { latency } from './latency.js';
import { printTable } from './report.js';
import { smallJob } from './small-job.js';
import { adsFromFiles, adsFromKafka, totals, words } from './throughput.js';
import { window } from './window.js';

// Those that need a broker come last, so that it takes nothing from the others.
const BENCHMARKS = { words, adsFromFiles, totals, window, smallJob, adsFromKafka, latency };

function aboveZero(text) {
  return Number(text) > 0 ? Number(text) : program.error(`Give a number above zero, not "${text}".`);
}

program
  .name('npm run bench:peers --')
  .addArgument(new Argument('[names...]', 'the benchmarks to run').choices(Object.keys(BENCHMARKS)))
  .option('--check', 'exit with 1 if a target is missed')
  .option('--rounds <count>', 'how often each system runs', aboveZero, 3)
  .option('--scale <factor>', 'the size of the input, against the usual', aboveZero, 1)
  .option(
    '--only <pattern>',
    'the systems to run, such as "Millrace|Flink"',
    (text) => new RegExp(text, 'i'),
    /./,
  )
  .option('--inputs <folder>', 'keep the generated input there, for the next run')
  .parse();

const names = program.args.length > 0 ? program.args : Object.keys(BENCHMARKS);
const reports = [];
try {
  await withBench(program.opts(), async (bench) => {
    for (const name of names) reports.push(await BENCHMARKS[name](bench));
  });
} finally {
  const targets = reports.flatMap((report) => report.targets);
  printTable(
    ['Measure', 'Millrace', 'Against', 'Ratio', 'Target'],
    targets.map(({ cells }) => cells),
  );
  printTable(
    ['Measure', 'Of', 'Median', 'Range'],
    reports.flatMap(({ measures }) => measures.flatMap((measure) => measure.details())),
  );
  if (program.opts().check && !targets.every(({ isMet }) => isMet)) process.exitCode = 1;
}
