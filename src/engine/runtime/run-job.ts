import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { toFailure } from '../errors.js';
import type { DriverBrief, JobEvent, JobOutcome, JobSpec, RunningJob } from './job.js';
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

/** A thread that loads the engine at once, and then runs one attempt. The calling thread runs none of the job's code. */
export class DriverThread {
  private readonly port: MessagePort;
  private readonly discarded = new AbortController();
  private readonly ended: Promise<JobOutcome>;

  constructor(readonly heapBytes: number) {
    const pool = createThreadPool(new URL('./driver-thread.js', import.meta.url), 1, heapBytes);
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    this.ended = runOnThread(pool, {}, port2, this.discarded.signal);
    // A death before the job comes is reported as the job's.
    this.ended.catch(() => undefined);
  }

  discard(): void {
    this.discarded.abort();
    this.port.close();
  }

  run(spec: JobSpec, onEvent: (event: JobEvent) => void): RunningJob {
    const { port } = this;
    const lastWords = new Promise<JobOutcome>((resolve) => {
      port.on('message', (message: JobEvent | { lastWords: LastWords }) => {
        if (!('lastWords' in message)) return onEvent(message);
        const words = message.lastWords;
        resolve(
          'failure' in words ? { type: 'failed', failure: words.failure } : outcomeOfExit(words.exitCode),
        );
      });
    });
    const pulses = takePulse((pulse) => onEvent({ type: 'pulse', pulse }));
    const outcome = Promise.race([this.ended, lastWords])
      .catch((error: unknown) => outcomeOfDeath(error, spec))
      .finally(() => {
        pulses.end();
        // The outcome comes by another channel, and may overtake the last events.
        for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port))
          if (!('lastWords' in next.message)) onEvent(next.message);
        port.close();
      });
    const post = (request: object): void => port.postMessage(request);
    post({ spec, environment: { ...process.env } } satisfies DriverBrief);
    return { outcome, stop: post, push: post, reportPulse: pulses.report };
  }
}
