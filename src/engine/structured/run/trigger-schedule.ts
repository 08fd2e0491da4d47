import { type ProtocolContext, runNewBatch, runPendingBatch } from '../../driver/commit-protocol.js';
import { Schedule } from '../../driver/schedule.js';
import type { Trigger } from '../api/trigger.js';
import type { StatefulOperator } from '../operators/operator.js';
import type { EventClock } from './event-clock.js';
import type { ProgressReporter } from './progress-reporter.js';

/** A query that has long been idle looks for input less often, but at least this often. */
const LONGEST_POLL_MS = 250;
const POLL_SHARE_OF_IDLE_TIME = 0.1;

export interface TriggerContext extends ProtocolContext {
  trigger: Trigger;
  eventClock: EventClock;
  operators: readonly StatefulOperator[];
  reporter: ProgressReporter;
}

/** The schedule of a structured query. A batch runs only when there is input, or a watermark to act on. */
export class TriggerSchedule extends Schedule<TriggerContext> {
  private waiters: (() => void)[] = [];
  private wake: (() => void) | undefined;
  private isFirstTrigger = true;

  /** Resolves once a trigger that began after this call has found nothing to do. */
  caughtUp(): Promise<void> {
    const caughtUp = new Promise<void>((resolve) => this.waiters.push(resolve));
    if (this.context.intervalMs === 0) this.wake?.();
    return caughtUp;
  }

  protected async runUntil(signal: AbortSignal): Promise<void> {
    const { clock, trigger, intervalMs, settings } = this.context;
    if (this.mayContinue()) await runPendingBatch(this.context);
    if (trigger.isAvailableNow) this.stop({ graceful: true, drain: false });
    for (let busyAtMs = clock.nowMs(); !signal.aborted; ) {
      const startMs = clock.nowMs();
      const hasRun = await this.trigger();
      const nowMs = clock.nowMs();
      if (hasRun) busyAtMs = nowMs;
      const pollMs = Math.max(
        settings.pollingDelayMs,
        Math.min(LONGEST_POLL_MS, (nowMs - busyAtMs) * POLL_SHARE_OF_IDLE_TIME),
      );
      // Ticks lie on the multiples of the interval, and those that were missed are not made up.
      if (intervalMs > 0)
        await this.sleep(Math.min(intervalMs, startMs - (startMs % intervalMs) + intervalMs - nowMs), signal);
      else if (!hasRun && this.waiters.length === 0) await this.sleep(pollMs, signal);
    }
  }

  protected async workOffInput(): Promise<void> {
    while (this.mayContinue() && (await this.trigger()));
  }

  /** The watermark stays where it is, so a job that goes on later loses no row to this. */
  protected async emitOpenWindows(): Promise<void> {
    const { operators, eventClock, reporter } = this.context;
    const isHolding = operators.some(
      ({ holdsOutput, tables }) => holdsOutput && tables.some(({ rowCount }) => rowCount > 0),
    );
    if (!isHolding || !this.mayContinue()) return;
    reporter.triggerStarted();
    await runNewBatch(this.context, {
      timeMs: this.nextTimeMs(),
      inputs: [],
      eventTime: { watermarkMs: eventClock.nextMs, isDraining: true },
    });
  }

  /** Resolves to whether it ran a batch. */
  private async trigger(): Promise<boolean> {
    const { inputs, batchSize, eventClock, operators, reporter, clock } = this.context;
    const waiterCount = this.waiters.length;
    reporter.triggerStarted();
    const planned = await inputs.plan(batchSize.maxBytes);
    reporter.inputPlanned(planned.length > 0);
    if (planned.length === 0) eventClock.observeNoInput(clock.nowMs());
    const watermarkMs = eventClock.nextMs;
    const hasClosures =
      watermarkMs !== eventClock.usedMs && operators.some(({ followsWatermark }) => followsWatermark);
    // What a source chose to skip when it first started has to be committed, or a restart would skip more.
    const hasWork = planned.length > 0 || hasClosures || (this.isFirstTrigger && inputs.haveMoved);
    this.isFirstTrigger = false;
    if (hasWork)
      await runNewBatch(this.context, {
        timeMs: this.nextTimeMs(),
        inputs: planned,
        eventTime: { watermarkMs, isDraining: false },
      });
    else {
      reporter.foundNothing();
      for (const resolve of this.waiters.splice(0, waiterCount)) resolve();
    }
    return hasWork;
  }

  private nextTimeMs(): number {
    const { clock, checkpoint } = this.context;
    return Math.max(clock.nowMs(), (checkpoint.lastCommit?.timeMs ?? -1) + 1);
  }

  private async sleep(delayMs: number, signal: AbortSignal): Promise<void> {
    if (signal.aborted || delayMs <= 0) return;
    const woken = new AbortController();
    this.wake = () => woken.abort();
    signal.addEventListener('abort', this.wake, { signal: woken.signal });
    await this.context.clock.sleep(delayMs, woken.signal);
    woken.abort();
  }
}
