import { setTimeout as sleep } from 'node:timers/promises';
import { quantile } from '../measure.js';
import { Measure } from './report.js';
import { CORES } from './systems.js';
import { withTrial } from './trial.js';

const EVENTS_PER_MS = 50;
const SEND_EVERY_MS = 5;
const SAMPLE_MS = 6000;
/** A query runs each batch as soon as the last is done. A JVM needs longer to reach its speed. */
const TRIALS = [
  { name: 'Millrace DStreams', triggerMs: 1, warmMs: 10_000, request: { numExecutors: 1 } },
  { name: 'Millrace DStreams', triggerMs: 10, warmMs: 10_000, request: { numExecutors: 1 } },
  { name: 'Spark DStreams', triggerMs: 50, warmMs: 40_000 },
  { name: 'Spark DStreams', triggerMs: 100, warmMs: 40_000 },
  { name: 'Spark DStreams', triggerMs: 200, warmMs: 40_000 },
  { name: 'Spark SQL', triggerMs: 0, warmMs: 40_000 },
];

/** Each event is the time at which it was due, so a sender that falls behind hides nothing. Resolves to their counts. */
async function sendUntil(producer, endMs) {
  const counts = new Map();
  const sending = [];
  for (let dueMs = Date.now(); dueMs < endMs; dueMs += SEND_EVERY_MS) {
    if (dueMs > Date.now()) await sleep(dueMs - Date.now());
    const partition = counts.size % CORES;
    counts.set(String(dueMs), EVENTS_PER_MS * SEND_EVERY_MS);
    sending.push(producer.send(partition, Array(EVENTS_PER_MS * SEND_EVERY_MS).fill(String(dueMs))));
  }
  await Promise.all(sending);
  return counts;
}

/** Resolves to the 99th percentile of each of some stretches. The job counts the events by their times. */
async function timeEvents(bench, { name, warmMs, ...rest }) {
  const kafka = await bench.kafka();
  const topic = await kafka.createTopic({ partitions: CORES });
  const task = {
    workload: 'words',
    input: `kafka://${kafka.brokers}/${topic}`,
    isIncremental: true,
    ...rest,
  };
  return kafka.withProducer(topic, (producer) =>
    withTrial(bench, name, task, async (trial) => {
      await producer.send(0, ['0']);
      await trial.start();
      await trial.reached(1);
      const firstMs = Date.now() + warmMs;
      const counts = (await sendUntil(producer, firstMs + bench.rounds * SAMPLE_MS)).set('0', 1);
      await trial.reached([...counts.values()].reduce((a, b) => a + b));
      trial.results.assertEqual(counts, name);
      const delays = Array.from({ length: bench.rounds }, () => []);
      for (const { timeMs, rows } of trial.results.commits)
        for (const [dueMs] of rows) delays[Math.floor((dueMs - firstMs) / SAMPLE_MS)]?.push(timeMs - dueMs);
      return delays.map((each) => quantile(each, 0.99));
    }),
  );
}

export async function latency(bench) {
  const delay = new Measure('Event to committed output, p99', 'ms');
  for (const trial of TRIALS.filter(({ name }) => bench.systems.has(name)))
    delay.add(`${trial.name}, ${trial.triggerMs} ms trigger`, ...(await timeEvents(bench, trial)));
  return { measures: [delay], targets: [delay.target(['≤', 0.2])] };
}
