import { appendFileSync } from 'node:fs';

/** What a job is asked to do, as in java/Task.java. */
export function taskOf([workload, input, checkpoint, results, triggerMs, shownSuffix, detail]) {
  const [, brokers, topics] = /^kafka:\/\/(.+)\/(.+)$/.exec(input) ?? [];
  return {
    workload,
    input,
    checkpoint,
    triggerMs: Number(triggerMs),
    shownSuffix,
    detail,
    kafka: brokers && { brokers, topics, startingOffsets: 'earliest' },
    write: (pairs) => appendFileSync(results, pairs.map(([key, value]) => `${key}\t${value}\n`).join('')),
    noteCommit: () => appendFileSync(results, `\t${Date.now()}\n`),
  };
}
