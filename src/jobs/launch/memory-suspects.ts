import type { OutlineStep } from '../../engine/graph/outline.js';
import type { ActiveBatch } from '../../engine/progress.js';
import type { JobEvent, JobOutcome } from '../../engine/runtime/job.js';

/** As a thread, a host and the launcher each say it. SQL names its own step. */
const OUT_OF_MEMORY = /^(?:The job|An executor thread ended: It) ran out of memory/;

/** What runs out of memory cannot say where, so this keeps what the attempt last told of itself. */
export class MemorySuspects {
  private statefulSteps: OutlineStep[] = [];
  private activeBatch: ActiveBatch | null = null;

  note(event: JobEvent): void {
    if (event.type === 'pulse') this.activeBatch = event.pulse.activeBatch;
    if (event.type === 'streamStarted')
      this.statefulSteps = event.outline.steps.filter(({ kind }) => kind === 'state');
  }

  addTo(outcome: JobOutcome): JobOutcome {
    if (outcome.type !== 'failed' || !OUT_OF_MEMORY.test(outcome.failure.message)) return outcome;
    const { activeBatch, statefulSteps } = this;
    const labels = statefulSteps.map(
      ({ id, name, operator }) => `step ${name === null ? id.split('-').at(-1) : `"${name}"`} (${operator})`,
    );
    const sentences = [
      outcome.failure.message,
      activeBatch && `It was last seen in batch ${activeBatch.batchId}, running ${activeBatch.stage}.`,
      labels.length > 0 && `The state of ${labels.join(' and ')} has to fit in that memory.`,
    ];
    return { type: 'failed', failure: { ...outcome.failure, message: sentences.filter(Boolean).join(' ') } };
  }
}
