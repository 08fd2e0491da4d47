// Runs Millrace at its usual size and at ten times that, and soaks it. It exits with 1 if anything grows too fast.
import { Argument, program } from 'commander';
import { withBench } from '../peers/bench.js';
import { printTable } from '../peers/report.js';
import { soak } from './soak.js';
import { files, input, jobs, keys } from './tenfold.js';

const BENCHMARKS = { input, keys, files, jobs, soak };

program
  .name('npm run bench:scale --')
  .addArgument(new Argument('[names...]', 'the benchmarks to run').choices(Object.keys(BENCHMARKS)))
  .option('--inputs <folder>', 'keep the generated input there, for the next run')
  .parse();

const rows = [];
try {
  await withBench({ ...program.opts(), only: /Millrace/ }, async (bench) => {
    for (const name of program.args.length > 0 ? program.args : Object.keys(BENCHMARKS))
      rows.push(...(await BENCHMARKS[name](bench)));
  });
} finally {
  printTable(
    ['Measure', 'Value', 'Baseline', 'Ratio', 'Goal'],
    rows.map(({ cells }) => cells),
  );
  if (!rows.every(({ isMet }) => isMet)) process.exitCode = 1;
}
