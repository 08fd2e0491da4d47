import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { wordCountOf } from '../corpus.js';
import { jobPath, runScript } from '../measure.js';
import * as inputs from './inputs.js';
import { Measure } from './report.js';
import { CORES } from './systems.js';
import { readAhead, withTrial } from './trial.js';

const TRIGGER_MS = 1000;
/** Files that appear this long before a tick are all in its batch, and no system loses time by waiting for one. */
const LEAD_MS = 40;
const ALL = ['Millrace DStreams', 'Millrace SQL', 'Spark DStreams', 'Spark SQL', 'Flink'];
const ANY_SPLIT = 'a split that is not recognised';
const PLAIN_LOOP_FILES = 4;
const RECORDS_PER_SEND = 2000;

/** Warms a job up, and times it from the moment that the rest of the files appear until their results are committed. */
export function timeFiles(bench, name, input, task) {
  const { files, warmFiles, shownSuffix, detail } = input;
  return withTrial(bench, name, { triggerMs: TRIGGER_MS, shownSuffix, detail, ...task }, async (trial) => {
    trial.drop(files.slice(0, warmFiles));
    await trial.start();
    await trial.reached(input.warmSum);
    await trial.settle();
    readAhead(files.slice(warmFiles));
    await sleep(TRIGGER_MS - ((Date.now() + LEAD_MS) % TRIGGER_MS));
    const [startMs, before] = [Date.now(), trial.usage()];
    trial.drop(files.slice(warmFiles));
    const { timeMs } = await trial.reached(input.sum);
    const after = await trial.usage();
    trial.results.assertEqual(input.table, name);
    return {
      gigabytes: input.timedBytes / 1e9,
      seconds: (timeMs - startMs) / 1000,
      cpuSeconds: (after.cpuMs - (await before).cpuMs) / 1000,
      ...after,
    };
  });
}

/** The plain loop is slow, so it gets a part of the input. Resolves to its CPU seconds per GB and its MB/s. */
async function runPlainLoop(paths) {
  const texts = paths.map((path) => readFileSync(path));
  const sumOf = (measure) => texts.reduce((sum, text) => sum + measure(text), 0);
  const megabytes = sumOf((text) => text.length) / 1e6;
  const { cpuMs, wallMs } = await runScript([jobPath('plain-loop'), ...paths], sumOf(wordCountOf));
  return { cpu: cpuMs / megabytes, rate: (1000 * megabytes) / wallMs };
}

export async function words(bench) {
  const input = inputs.words(bench.inputDir, bench.scale);
  const megabytes = input.timedBytes / 1e6;
  const rate = new Measure('Word count', 'MB/s');
  const cpu = new Measure('Word count, CPU time', 's/GB');
  async function run(name, label, changes) {
    const task = { workload: 'words', isIncremental: true, ...changes };
    const { seconds, cpuSeconds } = await timeFiles(bench, name, input, task);
    rate.add(label, megabytes / seconds);
    cpu.add(label, (1000 * cpuSeconds) / megabytes);
  }
  const plainFiles = input.files.slice(0, PLAIN_LOOP_FILES);
  async function turn(name, round) {
    await run(name, name);
    if (!name.startsWith('Millrace')) return;
    await run(name, 'one thread', { request: { numExecutors: 1 } });
    const plain = await runPlainLoop(plainFiles);
    cpu.add('a plain loop', plain.cpu);
    rate.add('a plain loop', plain.rate);
    if (round > 0) return;
    const atOnce = await Promise.all(Array.from({ length: CORES }, () => runPlainLoop(plainFiles)));
    rate.add(
      'a plain loop on each core',
      atOnce.reduce((sum, each) => sum + each.rate, 0),
    );
    await run(name, ANY_SPLIT, { workload: 'wordsByAnyFunction' });
  }
  await bench.inTurns(
    ALL.filter((name) => name !== 'Millrace SQL'),
    turn,
    rate,
  );
  return {
    measures: [rate, cpu],
    targets: [
      rate.target(['≥', 2]),
      rate.target(undefined, { title: 'The same, with a split that is not recognised', ours: ANY_SPLIT }),
      cpu.target(['≤', 1.15], { others: 'a plain loop' }),
      rate.target(['≥', 0.9 * CORES], {
        title: `Word count, ${CORES} threads against one`,
        others: 'one thread',
      }),
    ],
  };
}

export async function adsFromFiles(bench) {
  const input = inputs.ads(bench.inputDir, bench.scale);
  const rate = new Measure('Ad events from files', 'k/s');
  await bench.inTurns(
    ALL,
    async (name) => {
      rate.add(
        name,
        input.records / 1000 / (await timeFiles(bench, name, input, { workload: 'ads' })).seconds,
      );
    },
    rate,
  );
  return { measures: [rate], targets: [rate.target(['≥', 2])] };
}

/** The topic is full from the start, so a job is timed from its first commit past the events for warming up. */
export async function adsFromKafka(bench) {
  const input = inputs.ads(bench.inputDir, bench.scale);
  const kafka = await bench.kafka();
  const topic = await kafka.createTopic({ partitions: CORES });
  await kafka.withProducer(topic, async (producer) => {
    let sendCount = 0;
    for (const path of input.files) {
      const values = readFileSync(path, 'latin1').trimEnd().split('\n');
      while (values.length > 0) await producer.send(sendCount++ % CORES, values.splice(0, RECORDS_PER_SEND));
    }
  });
  const recordsPerView = input.records / (input.sum - input.warmSum);
  const task = {
    workload: 'ads',
    input: `kafka://${kafka.brokers}/${topic}`,
    triggerMs: TRIGGER_MS,
    detail: input.detail,
  };
  const rate = new Measure('Ad events from Kafka', 'k/s');
  await bench.inTurns(
    ALL,
    (name) =>
      withTrial(bench, name, task, async (trial) => {
        readAhead(kafka.logFilesOf(topic));
        await trial.start();
        // A batch of as many events as warm a job up may hold a few views less than those do.
        const [first, last] = [await trial.reached(0.99 * input.warmSum), await trial.reached(input.sum)];
        trial.results.assertEqual(input.table, name);
        rate.add(name, ((last.sum - first.sum) * recordsPerView) / (last.timeMs - first.timeMs));
      }),
    rate,
  );
  return { measures: [rate], targets: [rate.target(['≥', 2])] };
}

export async function totals(bench) {
  const input = inputs.amounts(bench.inputDir, Math.ceil(5 * bench.scale) * 1_000_000);
  const rate = new Measure('Running totals', 'k/s');
  await bench.inTurns(
    ALL,
    async (name) => {
      // Flink writes its whole state at each checkpoint, so it gets fewer of them.
      const task = { workload: 'totals', triggerMs: name === 'Flink' ? 10_000 : TRIGGER_MS };
      rate.add(name, input.records / 1000 / (await timeFiles(bench, name, input, task)).seconds);
    },
    rate,
  );
  return { measures: [rate], targets: [rate.target(['≥', 2])] };
}
