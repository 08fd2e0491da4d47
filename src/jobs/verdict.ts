import type { Failure } from '../engine/errors.js';
import type { FinalState, Job } from './job.js';
import type { JobSettings } from './job-settings.js';
import type { AttemptOutcome } from './launch/launcher.js';
import { DRIVER_LOST } from './spark/outcomes.js';
import { isApplication } from './spark/settings.js';

/**
 * Who wants the job to stop: another queue, the server as it shuts down, the job's own `conf`, or a client.
 * Each outranks those before it, since the job must then stay away for longer.
 */
const STOPPERS = ['queue', 'shutdown', 'plan', 'client'] as const;

export interface StopCause {
  by: (typeof STOPPERS)[number];
  reason: string;
}

export const CLIENT_STOP: StopCause = { by: 'client', reason: 'a client asked for it' };

export type Verdict =
  | { move: 'end'; finalState: FinalState; failure: Failure | null }
  | { move: 'suspend'; reason: string }
  | { move: 'retry'; failure: Failure; failureTimesMs: number[]; backoffMs: number };

const FIRST_BACKOFF_MS = 500;

const PAUSES = {
  queue: { move: 'suspend', reason: 'The job has given back its room. It goes on when there is room again.' },
  shutdown: { move: 'suspend', reason: 'The server has stopped. The job goes on when it starts again.' },
  application: {
    move: 'suspend',
    reason: 'The server has stopped. It looks for the application when it starts again.',
  },
} as const;

export function outranks(cause: StopCause, other: StopCause): boolean {
  return STOPPERS.indexOf(cause.by) > STOPPERS.indexOf(other.by);
}

function ends(finalState: FinalState, message?: string): Verdict {
  return { move: 'end', finalState, failure: message === undefined ? null : { message, stack: null } };
}

/** What becomes of a job that the server's end has cut off. */
export function verdictAfterOutage(job: Job): Verdict {
  if (isApplication(job.request.file)) return PAUSES.application;
  if (job.isStopRequested)
    return ends(
      'killed',
      'The server ended while the job was stopping. What it had not committed can be replayed from its checkpoint.',
    );
  if (job.isStream || job.startedAtMs === null || job.phase === 'restarting' || job.phase === 'queued')
    return PAUSES.shutdown;
  return ends(
    'dead',
    'The server ended while the job ran. It had started no stream, so it cannot be resumed. Submit it again.',
  );
}

/** What becomes of a job that is stopped while it has no process. */
export function verdictWhileWaiting({ by }: StopCause): Verdict {
  return by === 'shutdown' || by === 'queue' ? PAUSES[by] : ends('killed');
}

export function verdictAfterAttempt(
  job: Job,
  end: AttemptOutcome,
  cause: StopCause | undefined,
  settings: JobSettings,
  nowMs: number,
): Verdict {
  if (end.type === 'finished') return ends('success');
  if (end.type === 'detached') return PAUSES.application;
  if (cause?.by === 'queue') return PAUSES.queue;
  if (cause?.by === 'shutdown') {
    const verdict = isApplication(job.request.file) ? ends('dead', DRIVER_LOST) : verdictAfterOutage(job);
    return verdict.move === 'end' && end.type === 'failed' ? { ...verdict, failure: end.failure } : verdict;
  }
  if (end.type === 'killed') return ends('killed', end.reason);
  if (end.type === 'failed') {
    return cause
      ? { move: 'end', finalState: 'dead', failure: end.failure }
      : retryOrEnd(job, end.failure, settings, nowMs);
  }
  if (!cause)
    return retryOrEnd(
      job,
      { message: "The job's process was told to stop by a signal from outside.", stack: null },
      settings,
      nowMs,
    );
  if (cause.by === 'client') return ends('killed');
  // A stream that has drained as planned has done its work. Any other job was cut off.
  return end.type === 'stopped'
    ? ends('success')
    : ends('killed', `The job was cut off because ${cause.reason}.`);
}

function retryOrEnd(job: Job, failure: Failure, settings: JobSettings, nowMs: number): Verdict {
  const failureTimesMs = [
    ...job.failureTimesMs.filter((timeMs) => nowMs - timeMs < settings.failureValidityMs),
    nowMs,
  ];
  const mayRetry = job.checkpointDir !== null || settings.asksForRetries;
  if (!mayRetry || failureTimesMs.length >= settings.maxAttempts)
    return { move: 'end', finalState: 'dead', failure };
  const earlierFailures = failureTimesMs.length - 1;
  const backoffMs =
    earlierFailures === 0
      ? 0
      : Math.min(settings.maxBackoffMs, FIRST_BACKOFF_MS * 2 ** (earlierFailures - 1));
  return { move: 'retry', failure, failureTimesMs, backoffMs };
}
