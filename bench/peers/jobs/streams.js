// The workloads as Millrace's DStreams.
import { readFileSync } from 'node:fs';
import { Milliseconds, StreamingContext } from 'millrace';
import { taskOf } from './task.js';
import { keysOf, PARTS } from './window-events.js';

const AD_WINDOW_MS = 10_000;
const add = (a, b) => a + b;

function lines(ssc, { kafka, input }) {
  return kafka ? ssc.kafkaStream(kafka).map(({ value }) => value) : ssc.textFileStream(input);
}

function runningTotals(amounts) {
  return amounts.mapWithState((key, amount, state) => {
    const total = amount + (state.getOption() ?? 0);
    state.update(total);
    return [key, total];
  });
}

/** One batch is one slide. With a short interval they run back to back, as Spark's do on its stepped clock. */
function windowEvents(ssc) {
  const partsOf = (slide) => Array.from({ length: PARTS }, (_, part) => [slide, part]);
  const queue = [partsOf(0)];
  ssc.addStreamingListener({ onBatchCompleted: ({ batchId }) => queue.push(partsOf(batchId + 1)) });
  return ssc
    .queueStream(queue)
    .flatMap(([slide, part]) => keysOf(slide, part))
    .map((key) => [key, 1]);
}

const WORKLOADS = {
  words: (ssc, task) =>
    lines(ssc, task)
      .flatMap((line) => line.split(' '))
      .map((word) => [word, 1])
      .reduceByKey(add),

  /** The engine has a quicker way for `line.split(' ')` alone. This shows what any other function gets. */
  wordsByAnyFunction: (ssc, task) =>
    lines(ssc, task)
      .flatMap((line) => line.trim().split(' '))
      .map((word) => [word, 1])
      .reduceByKey(add),

  ads(ssc, task) {
    const ads = readFileSync(task.detail, 'utf8').trim().split('\n').map(JSON.parse);
    const campaigns = new Map(ads.map((ad) => [ad.ad_id, ad.campaign_id]));
    const windowOf = ({ event_time }) => Math.floor(event_time / AD_WINDOW_MS) * AD_WINDOW_MS;
    return runningTotals(
      lines(ssc, task)
        .map((line) => JSON.parse(line))
        .filter((event) => event.event_type === 'view')
        .map((event) => [`${campaigns.get(event.ad_id)} ${windowOf(event)}`, 1])
        .reduceByKey(add),
    );
  },

  totals: (ssc, task) =>
    runningTotals(
      lines(ssc, task).map((line) => {
        const comma = line.indexOf(',');
        return [line.slice(0, comma), Number(line.slice(comma + 1))];
      }),
    ),

  window: (ssc, { detail, triggerMs }) =>
    windowEvents(ssc).reduceByKeyAndWindow(add, (a, b) => a - b, Milliseconds(detail * triggerMs)),

  /** Every key leaves the step, since the filter no longer comes right behind it. */
  windowWithAllKeys: (ssc, task) => WORKLOADS.window(ssc, task).map((pair) => pair),

  windowWithNoInverse: (ssc, { detail, triggerMs }) =>
    windowEvents(ssc).reduceByKeyAndWindow(add, Milliseconds(detail * triggerMs)),
};

export async function main(args) {
  const task = taskOf(args);
  const ssc = new StreamingContext(Milliseconds(task.triggerMs));
  ssc.checkpoint(task.checkpoint);
  WORKLOADS[task.workload](ssc, task)
    .filter(([key]) => key.endsWith(task.shownSuffix))
    .foreachPartition(task.write);
  ssc.addStreamingListener({ onBatchCompleted: task.noteCommit });
  await ssc.start();
  await ssc.awaitTermination();
}
