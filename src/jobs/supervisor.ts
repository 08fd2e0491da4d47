import type { Push, PushAnswer } from '../engine/connectors/http-push/inboxes.js';
import { messageOf } from '../engine/errors.js';
import type { Job } from './job.js';
import { type JobSettings, parseJobSettings } from './job-settings.js';
import type { Attempt, AttemptOutcome } from './launch/launcher.js';
import { PendingPushes } from './launch/pending-pushes.js';
import { type Starter, starterOf } from './launch/starter.js';
import { createMarker, PlannedStops } from './planned-stop.js';
import type { Claim } from './queues/capacity.js';
import { Recorder } from './recorder.js';
import { type Destination, recordOf } from './spark/record.js';
import { isApplication } from './spark/settings.js';
import { StoppableAttempt } from './stoppable-attempt.js';
import type { SupervisionContext } from './supervision-context.js';
import {
  CLIENT_STOP,
  outranks,
  type StopCause,
  type Verdict,
  verdictAfterAttempt,
  verdictWhileWaiting,
} from './verdict.js';

export interface StopOrder {
  /** At 0 the job is killed at once. The default is the job's own. */
  timeoutMs?: number;
  drain?: boolean;
}

/** Sees one job through its wait, its attempts and its end. */
export class Supervisor {
  readonly recorder: Recorder;
  private stopping = new AbortController();
  private cause: StopCause | undefined;
  private running:
    | {
        attempt: StoppableAttempt;
        settings: JobSettings;
        push(push: Push): Promise<PushAnswer>;
        detach: Attempt['detach'];
      }
    | undefined;

  constructor(
    private readonly context: SupervisionContext,
    job: Job,
  ) {
    this.recorder = new Recorder(context, job);
  }

  /** Resolves once the job has ended or waits for the server's next start, with its log complete. It never rejects. */
  async run(): Promise<void> {
    const { capacity } = this.context;
    for (;;) {
      let claim: Claim | undefined;
      try {
        const settings = parseJobSettings(
          this.job.request,
          (this.submittedTo ?? this.context.spark)?.deployMode,
        );
        claim = this.claimFor(settings);
        const waiting = this.joinQueue(claim);
        // With room at hand, the job launches before its submission is answered.
        if (waiting) await waiting;
        this.recorder.verdict(await this.runAttempts(settings));
      } catch (error) {
        const failure = { message: messageOf(error), stack: null };
        this.recorder.verdict({ move: 'end', finalState: 'dead', failure });
      }
      if (claim) capacity.release(claim);
      if (this.job.phase === 'ended' || this.cause?.by !== 'queue') return;
      this.cause = undefined;
      this.stopping = new AbortController();
    }
  }

  stop(cause: StopCause, { timeoutMs, drain }: StopOrder = {}): void {
    if (this.job.phase === 'ended') return;
    if (cause.by === 'shutdown' && this.running?.detach) {
      this.running.detach();
      return;
    }
    if (!this.cause) this.recorder.log.note(`Stopping, because ${cause.reason}.`);
    if (!this.cause || outranks(cause, this.cause)) this.cause = cause;
    this.stopping.abort();
    if (!this.running && cause.by === 'client' && this.job.isStream)
      this.recorder.log.note(
        'It has no process, so open windows stay in its checkpoint. A restart goes on from there.',
      );
    if (!this.running) return;
    this.recorder.stopping(this.cause.by === 'client');
    this.running.attempt.stop(timeoutMs ?? this.running.settings.stopTimeoutMs, drain);
  }

  /** Gives nothing while the job has no process. */
  push(push: Push): Promise<PushAnswer> | undefined {
    return this.running?.push(push);
  }

  private get job(): Job {
    return this.recorder.job;
  }

  /** Set once `spark-submit` may have run. */
  private get submittedTo(): Destination | undefined {
    const { id, request } = this.job;
    return isApplication(request.file) ? recordOf(this.context.folder, id).facts.destination : undefined;
  }

  private claimFor({ resources }: JobSettings): Claim {
    const { capacity } = this.context;
    const { id, queue: name } = this.job;
    const queue = capacity.find(name) ?? capacity.choose(undefined);
    if (queue.name !== name) this.recorder.queueGone(queue.name);
    const needs = resources.room;
    if (!this.submittedTo) capacity.assertCouldFit(queue, needs);
    return {
      jobId: id,
      queue,
      needs,
      canYield: () => this.job.isStream,
      yieldTo: (other) => {
        const reason = `job ${other.jobId} needs the room that it borrowed from the queue "${other.queue.name}"`;
        this.stop({ by: 'queue', reason }, { drain: false });
      },
    };
  }

  /** Gives nothing if the job has its room at once. Otherwise it resolves when the job has, or is told to stop. */
  private joinQueue(claim: Claim): Promise<void> | undefined {
    const { capacity } = this.context;
    const turn = new Promise<void>((resolve) => {
      this.stopping.signal.addEventListener('abort', () => resolve());
      capacity.request(claim, resolve);
    });
    const reason = capacity.explainWait(claim.jobId);
    // An application that is on the cluster already must be followed, room or not.
    if (reason === null || this.submittedTo) return undefined;
    this.recorder.log.note(reason);
    return turn;
  }

  private async runAttempts(settings: JobSettings): Promise<Verdict> {
    const { clock } = this.context;
    if (this.cause) return verdictWhileWaiting(this.cause);
    const starter = starterOf(this.context, this.job, settings);
    const start = typeof starter === 'function' ? starter : await starter;
    for (;;) {
      if (this.cause) return verdictWhileWaiting(this.cause);
      if (this.job.startedAtMs === null) createMarker(settings);
      const end = await this.runAttempt(start, settings);
      const verdict = verdictAfterAttempt(this.job, end, this.cause, settings, clock.nowMs());
      if (verdict.move !== 'retry') return verdict;
      this.recorder.verdict(verdict);
      if (verdict.backoffMs > 0) await clock.sleep(verdict.backoffMs, this.stopping.signal);
    }
  }

  private async runAttempt(start: Starter, settings: JobSettings): Promise<AttemptOutcome> {
    const { capacity, folder, clock } = this.context;
    const { job, recorder } = this;
    const plannedStops = new PlannedStops(settings, clock, (reason) => this.stop({ by: 'plan', reason }));
    if (this.submittedTo) recorder.log.note('Looking for the application that an earlier server submitted.');
    else if (job.attempt > 1 || job.startedAtMs !== null)
      recorder.log.note(`Launching attempt ${job.attempt}.`);
    const pushes = new PendingPushes();
    const attempt = start(job, {
      onNote: (message) => recorder.log.note(message),
      onOutput: (chunk, stream) => recorder.log.output(chunk, stream),
      onEvent: (event) => {
        if (event.type === 'pushAnswered') return pushes.settle(event.id, event.answer);
        recorder.event(event);
        plannedStops.onEvent(event, this.job.startedAtMs ?? clock.nowMs());
        if (event.type === 'streamStarted') capacity.allot();
      },
    });
    this.running = {
      attempt: new StoppableAttempt(attempt, clock),
      settings,
      push: (push) => pushes.send(attempt, push),
      detach: attempt.detach,
    };
    recorder.launched(attempt.pid);
    if (job.isStopRequested) this.stop(CLIENT_STOP);
    const end = await this.running.attempt.ended;
    this.running = undefined;
    pushes.abandon();
    plannedStops.close();
    recorder.log.endOutput();
    folder.removeViews(job.id);
    return end;
  }
}
