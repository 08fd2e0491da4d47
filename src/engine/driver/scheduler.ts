import { MillraceError } from '../errors.js';
import { outputLabelOf, type Step, stateShapeOf } from '../graph/step.js';
import { retryStep } from '../tasks/retry.js';
import type { BatchContext } from './batch-run.js';
import { type ProtocolContext, runNewBatch, runPendingBatch } from './commit-protocol.js';
import { Schedule } from './schedule.js';

/** The schedule of DStreams. Batch times lie on one grid and strictly increase, whatever the clock does. */
export class Scheduler extends Schedule<ProtocolContext & BatchContext> {
  private dueTimeMs = 0;

  protected async runUntil(signal: AbortSignal): Promise<void> {
    const { checkpoint, clock, inputs, batchSize, intervalMs } = this.context;
    if (this.mayContinue()) await runPendingBatch(this.context);
    this.dueTimeMs = checkpoint.lastCommit ? await this.catchUp() : this.nextTimeMs();
    for (; !signal.aborted; this.dueTimeMs = this.nextTimeMs()) {
      // When batch times are ahead of the clock, the stream runs at half pace until it has caught up.
      await clock.sleep(Math.min(this.dueTimeMs - clock.nowMs(), 2 * intervalMs), signal);
      if (signal.aborted) break;
      await runNewBatch(this.context, {
        timeMs: await this.freeTimeFrom(this.dueTimeMs),
        inputs: await inputs.plan(batchSize.maxBytes),
      });
    }
  }

  /**
   * Of the ticks missed while down, runs only those at which a window has something to emit.
   * They take no input, or the windows would never empty. Resolves to the time of the next batch.
   */
  private async catchUp(): Promise<number> {
    for (;;) {
      const latestTickMs =
        this.tickAfter(this.context.clock.nowMs(), this.context.intervalMs) - this.context.intervalMs;
      const emitMs = this.nextEmitMs(this.filledWindows());
      if (emitMs >= latestTickMs || !this.mayContinue()) return Math.max(this.nextTimeMs(), latestTickMs);
      await runNewBatch(this.context, { timeMs: await this.freeTimeFrom(emitMs), inputs: [] });
    }
  }

  protected async workOffInput(): Promise<void> {
    const { inputs, batchSize } = this.context;
    for (let timeMs = this.dueTimeMs; this.mayContinue(); timeMs = this.nextTimeMs()) {
      const planned = await inputs.plan(batchSize.maxBytes);
      if (planned.length === 0) return;
      await runNewBatch(this.context, { timeMs: await this.freeTimeFrom(timeMs), inputs: planned });
    }
  }

  /** Brings each window that holds records to its next end, so that every record is emitted. */
  protected async emitOpenWindows(): Promise<void> {
    const emitted = new Set<Step>();
    while (this.mayContinue()) {
      const elapsedMs = this.lastTimeMs() - this.context.checkpoint.layout.zeroTimeMs;
      for (const step of this.context.stages.steps) if (elapsedMs % step.slideMs === 0) emitted.add(step);
      const open = this.filledWindows().filter((step) => !emitted.has(step));
      if (open.length === 0) return;
      await runNewBatch(this.context, { timeMs: await this.freeTimeFrom(this.nextEmitMs(open)), inputs: [] });
    }
  }

  /** An earlier job's last batches are timed ahead of the clock. A new batch of the same time would replace their output. */
  private async freeTimeFrom(timeMs: number): Promise<number> {
    const { stages, intervalMs, log } = this.context;
    for (const output of stages.graph.outputs) {
      const { sink } = output;
      const place =
        sink.findBatch &&
        (await retryStep(this.context, outputLabelOf(output), async () => sink.findBatch?.(timeMs)));
      if (!place) continue;
      if (this.nextEmitMs(this.filledWindows()) <= timeMs)
        throw new MillraceError(
          'OUTPUT_EXISTS',
          `${place} holds a batch of another job. Move it away, or give each job a prefix of its own.`,
        );
      log(`${place} holds a batch of another job, so this one takes a later time.`);
      return this.freeTimeFrom(timeMs + intervalMs);
    }
    return timeMs;
  }

  private filledWindows(): Step[] {
    const { stages, state, checkpoint } = this.context;
    return stages.steps.filter(
      (step) => stateShapeOf(step) && checkpoint.markOf(state.storedOf(step).slot)?.holdsData,
    );
  }

  private nextEmitMs(windows: Step[]): number {
    return Math.min(...windows.map((step) => this.tickAfter(this.lastTimeMs(), step.slideMs)));
  }

  private nextTimeMs(): number {
    return this.tickAfter(this.lastTimeMs(), this.context.intervalMs);
  }

  private lastTimeMs(): number {
    const { lastCommit, layout } = this.context.checkpoint;
    return lastCommit?.timeMs ?? layout.zeroTimeMs;
  }

  private tickAfter(timeMs: number, periodMs: number): number {
    const { zeroTimeMs } = this.context.checkpoint.layout;
    return zeroTimeMs + (Math.floor((timeMs - zeroTimeMs) / periodMs) + 1) * periodMs;
  }
}
