import type { Push, PushAnswer } from '../engine/connectors/http-push/inboxes.js';
import { messageOf } from '../engine/errors.js';
import { bundleModulePath } from './bundles/snapshot.js';
import { isNamedCheckpoint } from './data-folder.js';
import type { Job } from './job.js';
import { type JobSettings, parseJobSettings, roomOf } from './job-settings.js';
import { launchSpecOf } from './launch/launch-spec.js';
import { PendingPushes } from './launch/pending-pushes.js';
import { createMarker, PlannedStops } from './planned-stop.js';
import type { Claim } from './queues/capacity.js';
import { Recorder } from './recorder.js';
import { type AttemptEnd, StoppableAttempt } from './stoppable-attempt.js';
import type { SupervisionContext } from './supervision-context.js';
import {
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
    | { attempt: StoppableAttempt; settings: JobSettings; push(push: Push): Promise<PushAnswer> }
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
        const settings = parseJobSettings(this.job.request);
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

  private claimFor({ resources }: JobSettings): Claim {
    const { capacity } = this.context;
    const { id, queue: name } = this.job;
    const queue = capacity.find(name) ?? capacity.choose(undefined);
    if (queue.name !== name) this.recorder.queueGone(queue.name);
    const needs = roomOf(resources);
    capacity.assertCouldFit(queue, needs);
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
    if (reason === null) return undefined;
    this.recorder.log.note(reason);
    return turn;
  }

  private async runAttempts(settings: JobSettings): Promise<Verdict> {
    const { clock } = this.context;
    for (;;) {
      if (this.cause) return verdictWhileWaiting(this.cause);
      if (this.job.startedAtMs === null) createMarker(settings);
      const end = await this.runAttempt(settings);
      const verdict = verdictAfterAttempt(this.job, end, this.cause, settings, clock.nowMs());
      if (verdict.move !== 'retry') return verdict;
      this.recorder.verdict(verdict);
      if (verdict.backoffMs > 0) await clock.sleep(verdict.backoffMs, this.stopping.signal);
    }
  }

  private async runAttempt(settings: JobSettings): Promise<AttemptEnd> {
    const { launcher, capacity, folder, clock } = this.context;
    const { job, recorder } = this;
    const spec = launchSpecOf(job.request, settings, {
      modulePath: bundleModulePath(folder.pathOf('bundles', job.bundleId)),
      defaultCheckpointDir: folder.pathOf('checkpoints', job.checkpointName),
      isDefaultCheckpointKept: isNamedCheckpoint(job.checkpointName),
      jobKey: job.key,
      expectsCheckpoint: job.checkpointDir !== null,
      mergesOutput: true,
      viewsDir: folder.viewsPathOf(job.id),
      scratchDir: folder.viewsPathOf(job.id),
    });
    const plannedStops = new PlannedStops(settings, clock, (reason) => this.stop({ by: 'plan', reason }));
    if (job.attempt > 1 || job.startedAtMs !== null) recorder.log.note(`Launching attempt ${job.attempt}.`);
    const pushes = new PendingPushes();
    const attempt = launcher.launch(spec, {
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
    };
    recorder.launched(attempt.pid);
    const end = await this.running.attempt.ended;
    this.running = undefined;
    pushes.abandon();
    plannedStops.close();
    recorder.log.endOutput();
    folder.removeViews(job.id);
    return end;
  }
}
