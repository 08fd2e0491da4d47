import type { Plan } from '../checkpoint/format.js';
import type { Clock } from '../clock.js';
import type { StageLabel } from '../graph/outline.js';
import type { ActiveBatch, StageProgress } from '../progress.js';

export interface StageTimerContext {
  clock: Clock;
  onStage(batch: ActiveBatch): void;
}

/** Times the stages of one batch, and says which of them is running. */
export class StageTimer {
  readonly stages: StageProgress[] = [];
  private readonly startTimeMs: number;

  constructor(
    private readonly context: StageTimerContext,
    private readonly plan: Plan,
  ) {
    this.startTimeMs = context.clock.nowMs();
  }

  async time(label: StageLabel | undefined, work: () => Promise<void>): Promise<void> {
    const { clock, onStage } = this.context;
    if (!label) return work();
    const { batchId, timeMs: batchTimeMs } = this.plan;
    onStage({ batchId, batchTimeMs, startTimeMs: this.startTimeMs, stage: label.description });
    const startTimeMs = clock.nowMs();
    await work();
    const durationMs = Math.max(0, clock.nowMs() - startTimeMs);
    // One call, such as a window, may shuffle twice.
    const sameCall = this.stages.find(({ id }) => id === label.id);
    if (sameCall) sameCall.durationMs += durationMs;
    else this.stages.push({ ...label, stepIds: [...label.stepIds], startTimeMs, durationMs });
  }
}
