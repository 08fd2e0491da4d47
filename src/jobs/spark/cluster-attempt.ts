import { systemClock } from '../../engine/clock.js';
import { messageOf } from '../../engine/errors.js';
import { type AttemptOutcome, failed } from '../launch/launcher.js';
import type { Cluster, Ending } from './cluster.js';
import { outcomeOf } from './outcomes.js';
import type { ApplicationRecord } from './record.js';
import type { Submitter } from './submitter.js';
import type { Transcript } from './transcript.js';

/** Polls come quickly after a launch or a stop, and then slow down. */
const FIRST_POLL_MS = 125;
const LONGEST_POLL_MS = 1000;
/** A cluster may be a moment behind a submission. */
const MISSES_TO_BE_SURE = 3;

/** Follows an application whose driver runs on the cluster. Only the cluster's word ends it. */
export class ClusterAttempt {
  readonly ended: Promise<AttemptOutcome>;
  private isStopping = false;
  private misses = 0;
  private pollMs = FIRST_POLL_MS;
  private pause = new AbortController();

  /** Aborting `over` leaves the application, and `spark-submit`, running. */
  constructor(
    private readonly submitter: Submitter,
    private readonly cluster: Cluster,
    private readonly record: ApplicationRecord,
    private readonly transcript: Transcript,
    private readonly over: AbortSignal,
  ) {
    over.addEventListener('abort', () => this.pause.abort());
    this.ended = this.run();
  }

  stop(): void {
    this.isStopping = true;
    this.pollMs = FIRST_POLL_MS;
    this.pause.abort();
  }

  /** A cluster has only one way to end an application. */
  kill(): void {
    this.stop();
  }

  private async run(): Promise<AttemptOutcome> {
    while (!this.over.aborted) {
      this.pause = new AbortController();
      const outcome = await this.poll().catch((error: unknown) => {
        if (!this.over.aborted)
          this.transcript.note(`The cluster cannot be asked (${messageOf(error)}). Millrace keeps trying.`);
      });
      if (outcome) {
        await this.submitter.kill();
        await this.submitter.copyOutput();
        this.transcript.end();
        return outcome;
      }
      await systemClock.sleep(this.pollMs, this.pause.signal);
      this.pollMs = Math.min(LONGEST_POLL_MS, 2 * this.pollMs);
    }
    this.transcript.end();
    return { type: 'detached' };
  }

  private async poll(): Promise<AttemptOutcome | undefined> {
    const { submitter, cluster, record, transcript } = this;
    // Without a tag, only spark-submit can tell what there is to stop, so it must be left to finish.
    if (this.isStopping && cluster.findsByTag) await submitter.kill();
    // Before its output is read, so that its last words are not missed.
    const maySubmit = record.facts.submissionId === undefined && (await submitter.isAlive());
    await submitter.copyOutput();
    const report = await cluster.report().catch(async (error: unknown) => {
      // A standalone master takes a kill on another port than the one that is away.
      if (this.isStopping && record.facts.submissionId) await cluster.kill(record.facts.submissionId);
      throw error;
    });
    this.misses = report || maySubmit ? 0 : this.misses + 1;
    if (!report) return this.misses < MISSES_TO_BE_SURE ? undefined : this.outcomeOfUnknown();
    const { isRunning, ending, ...facts } = report;
    transcript.keep(facts);
    if (isRunning || ending?.state === 'succeeded') transcript.running();
    if (ending) return this.outcomeOfEnding(ending);
    if (this.isStopping || transcript.removal) await cluster.kill(report.submissionId);
    return undefined;
  }

  private outcomeOfEnding(ending: Ending): AttemptOutcome {
    if (this.isStopping && ending.state === 'killed') return { type: 'interrupted' };
    return outcomeOf(this.transcript.removal ?? ending);
  }

  private outcomeOfUnknown(): AttemptOutcome {
    const { submissionId } = this.record.facts;
    if (submissionId !== undefined)
      return failed(
        `The cluster no longer knows ${submissionId}, so it cannot be told how the application ended.`,
      );
    if (!this.cluster.findsByTag && !this.submitter.hasExitedByItself) {
      return failed(
        'spark-submit was cut off before it named a driver. The job is not submitted again, in case the master has one: ' +
          'look there before you submit it anew.',
      );
    }
    if (this.isStopping) return { type: 'interrupted' };
    return failed(`spark-submit ended without submitting the application. ${this.transcript.cause}`);
  }
}
