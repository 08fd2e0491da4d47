import type { Failure } from '../engine/errors.js';
import type { JobEvent } from '../engine/runtime/job.js';
import type { Job } from './job.js';
import { describeFailure, JobLog } from './logs/job-log.js';
import { LogWriter } from './logs/log-writer.js';
import { type Mask, maskFor, maskStrings } from './logs/secrets.js';
import { recordOf } from './spark/record.js';
import type { Launch } from './store/history-store.js';
import type { SupervisionContext } from './supervision-context.js';
import type { Verdict } from './verdict.js';

/** Writes down what happens to one job, with its secrets masked. Nothing else changes an unfinished job's record. */
export class Recorder {
  readonly log: JobLog;
  private readonly id: number;
  private readonly mask: Mask;

  constructor(
    private readonly context: SupervisionContext,
    { id, request }: Job,
  ) {
    const { folder, maxLogBytes, logger, clock, changes } = context;
    this.id = id;
    this.mask = maskFor(request.conf);
    const onError = (err: unknown): void => logger.error({ job: id, err }, "Cannot write to the job's log");
    const writer = new LogWriter(folder.pathOf('logs', id), maxLogBytes, this.mask, onError);
    this.log = new JobLog(writer, clock, () => changes.announce(id));
  }

  get job(): Job {
    return this.context.store.get(this.id) as Job;
  }

  queueGone(newQueue: string): void {
    this.log.note(`The queue "${this.job.queue}" is gone, so the job moves to "${newQueue}".`);
    this.context.store.update(this.id, { queue: newQueue });
  }

  launched(pid: number | null): void {
    const { store, history, clock } = this.context;
    const { attempt } = store.move(this.id, 'launch', { pid });
    this.tryTo('launch', () => history.beginLaunch(this.id, attempt, clock.nowMs()));
  }

  stopping(isStopRequested: boolean): void {
    this.context.store.move(this.id, 'stop', { isStopRequested });
  }

  event(event: JobEvent): void {
    const { store, progress, history, pulses, changes, folder, clock } = this.context;
    const { id, mask } = this;
    this.tryTo(`${event.type} event`, () => {
      if (event.type === 'pulse') pulses.set(id, maskStrings(event.pulse, mask));
      else if (event.type === 'progress') {
        progress.add(id, maskStrings(event.progress, mask));
        changes.announce(id);
      } else if (event.type === 'streamStarting') store.update(id, { isStream: true });
      else if (event.type === 'streamStarted') {
        store.update(id, { checkpointDir: event.checkpointDir });
        // A kind is one of our own words, whatever a secret may look like.
        const steps = event.outline.steps.map((step) => ({ ...maskStrings(step, mask), kind: step.kind }));
        history.setOutline(id, { ...event.outline, steps });
      } else if (event.type === 'sparkStarted') {
        recordOf(folder, id).update({ appId: event.appId, uiUrl: event.uiUrl ?? undefined });
        changes.announce(id);
      } else store.move(id, 'run', { startedAtMs: this.job.startedAtMs ?? clock.nowMs(), failure: null });
    });
  }

  /** The log comes first, so that it is complete when the state shows. */
  verdict(verdict: Verdict): void {
    const { store, pulses, endings, clock, logger } = this.context;
    const { id, attempt } = this.job;
    pulses.delete(id);
    if (verdict.move === 'suspend') {
      this.log.note(verdict.reason);
      this.endLaunch('paused', verdict.reason);
      store.move(id, 'suspend', { pid: null });
    } else if (verdict.move === 'retry') {
      const failure = maskStrings(verdict.failure, this.mask);
      this.log.note(`Attempt ${attempt} failed: ${describeFailure(verdict.failure)}`);
      this.endLaunch('failed', failure.message);
      store.move(id, 'retry', {
        pid: null,
        attempt: attempt + 1,
        failure,
        failureTimesMs: verdict.failureTimesMs,
      });
    } else {
      const { finalState } = verdict;
      const failure: Failure | null = maskStrings(verdict.failure, this.mask);
      if (verdict.failure) this.log.note(describeFailure(verdict.failure));
      this.log.note(`The job has ended as ${finalState}.`);
      this.endLaunch(finalState === 'dead' ? 'failed' : finalState, failure?.message ?? null);
      store.move(id, 'end', { pid: null, finalState, failure, finishedAtMs: clock.nowMs() });
      endings[finalState]++;
    }
    const { phase, finalState } = this.job;
    logger.info({ job: id, attempt, phase, finalState }, 'Job changed');
  }

  private endLaunch(outcome: Launch['outcome'], reason: string | null): void {
    const { history, clock } = this.context;
    this.tryTo('end', () => history.endLaunch(this.id, { finishedAtMs: clock.nowMs(), outcome, reason }));
  }

  /** A job goes on even if its history cannot be written. */
  private tryTo(what: string, write: () => void): void {
    try {
      write();
    } catch (err) {
      this.context.logger.error({ job: this.id, err }, `Cannot record the job's ${what}`);
    }
  }
}
