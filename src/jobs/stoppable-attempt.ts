import type { Clock } from '../engine/clock.js';
import { JOB_CONF_KEYS } from './job-settings.js';
import type { Attempt, AttemptOutcome } from './launch/launcher.js';

/** An attempt whose stop has a deadline. One that misses it, or is given no time, ends as `killed`. */
export class StoppableAttempt {
  readonly ended: Promise<AttemptOutcome>;
  private readonly over = new AbortController();
  private killReason: string | undefined;

  constructor(
    private readonly attempt: Attempt,
    private readonly clock: Clock,
  ) {
    this.ended = attempt.ended.then((outcome) => {
      this.over.abort();
      return outcome.type === 'failed' && this.killReason
        ? { type: 'killed', reason: this.killReason }
        : outcome;
    });
  }

  /** Of several calls, the earliest deadline counts. */
  async stop(timeoutMs: number, drain: boolean | undefined): Promise<void> {
    if (timeoutMs > 0) {
      this.attempt.stop({ drain });
      await this.clock.sleep(timeoutMs, this.over.signal);
    }
    if (this.over.signal.aborted) return;
    const cause =
      timeoutMs > 0
        ? `did not stop within ${timeoutMs} ms (${JOB_CONF_KEYS.stopTimeout}) and was killed`
        : 'was killed on request';
    this.killReason ??= `The job ${cause}. What it had not committed can be replayed from its checkpoint.`;
    this.attempt.kill();
  }
}
