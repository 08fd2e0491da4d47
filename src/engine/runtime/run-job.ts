import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import { toFailure } from '../errors.js';
import type { JobEvent, JobOutcome, JobSpec, RunningJob } from './job.js';
import type { LastWords } from './last-words.js';
import { takePulse } from './pulse.js';
import { createThreadPool, exitCodeOf, explainDeath, runOnThread } from './thread-pool.js';

function outcomeOfExit(exitCode: number): JobOutcome {
  const failure = { message: `The job called process.exit(${exitCode}).`, stack: null, exitCode };
  return exitCode === 0 ? { type: 'finished' } : { type: 'failed', failure };
}

function outcomeOfDeath(error: unknown, { threads, driverHeapBytes }: JobSpec): JobOutcome {
  const exitCode = exitCodeOf(error);
  if (exitCode !== undefined) return outcomeOfExit(exitCode);
  const fields = threads > 1 ? 'driverMemory' : 'driverMemory or executorMemory';
  const explained = explainDeath(error, 'The job', driverHeapBytes, fields);
  const failure = toFailure(explained);
  return { type: 'failed', failure: explained === error ? failure : { ...failure, stack: null } };
}

/** Runs one attempt on threads of this process. The calling thread runs none of the job's code, so it stays responsive. */
export function runJob(spec: JobSpec, onEvent: (event: JobEvent) => void): RunningJob {
  const pool = createThreadPool(new URL('./driver-thread.js', import.meta.url), 1, spec.driverHeapBytes);
  const { port1, port2 } = new MessageChannel();
  const lastWords = new Promise<JobOutcome>((resolve) => {
    port1.on('message', (message: JobEvent | { lastWords: LastWords }) => {
      if (!('lastWords' in message)) return onEvent(message);
      const words = message.lastWords;
      resolve(
        'failure' in words ? { type: 'failed', failure: words.failure } : outcomeOfExit(words.exitCode),
      );
    });
  });
  const endPulse = takePulse((pulse) => onEvent({ type: 'pulse', pulse }));
  const outcome = Promise.race([runOnThread<JobOutcome>(pool, { spec }, port2), lastWords])
    .catch((error: unknown) => outcomeOfDeath(error, spec))
    .finally(() => {
      endPulse();
      // The outcome comes by another channel, and may overtake the last events.
      for (let next = receiveMessageOnPort(port1); next; next = receiveMessageOnPort(port1))
        if (!('lastWords' in next.message)) onEvent(next.message);
      port1.close();
    });
  const post = (request: object): void => port1.postMessage(request);
  return { outcome, stop: post, push: post };
}
