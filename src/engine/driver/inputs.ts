import type { Checkpoint } from '../checkpoint/checkpoint.js';
import type { Layout, Plan, StoredStep } from '../checkpoint/format.js';
import type { Listeners } from '../listener.js';
import type { Intake, Slice, Source } from '../sources/source.js';
import type { Segment, StepState } from '../state/step-state.js';
import { StoredPosition } from '../state/stored-position.js';
import { type RetryContext, retryStep } from '../tasks/retry.js';
import { stepError } from '../tasks/step-error.js';
import type { RangeSlice } from '../tasks/task.js';

export interface InputsContext extends RetryContext {
  checkpoint: Checkpoint;
  listeners: Listeners;
  fail(error: unknown): void;
}

/** A source, and its place in the checkpoint. */
export interface Input {
  readonly source: Source;
  /** How a message names it. */
  readonly label: string;
  readonly stored: StoredStep;
  readonly position: StepState;
}

/** The open sources of a stream. They are known by their slots. */
export class Inputs {
  private readonly intakes = new Map<number, Intake<unknown>>();
  private planning: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly context: InputsContext,
    readonly all: readonly Input[],
  ) {}

  /** Whether a position has moved since it was last saved. */
  get haveMoved(): boolean {
    return this.all.some(({ position }) => position.isChanged);
  }

  async open(bufferBytes: number): Promise<void> {
    const { checkpoint, settings, clock, log, listeners, fail } = this.context;
    const earlierStarts = new Map(checkpoint.layout.starts);
    const starts: NonNullable<Layout['starts']> = [];
    for (const [streamId, { source, label, stored, position }] of this.all.entries()) {
      const receiving = {
        streamId,
        writeAheadLog: checkpoint.files.received(stored.slot),
        bufferBytes: bufferBytes / this.all.length,
        listeners,
        assertOwned: () => checkpoint.ownership.assertHeld(),
        fail: (error: unknown) => fail(stepError(label, error)),
      };
      const context = {
        position: new StoredPosition(position),
        isResuming: checkpoint.hasBatches,
        settings,
        clock,
        log,
        receiving,
      };
      const isNew = context.position.size === 0;
      if (isNew) for (const entry of earlierStarts.get(stored.slot) ?? []) context.position.set(...entry);
      this.intakes.set(stored.slot, await this.call(stored.slot, () => source.open(context)));
      if (isNew && context.position.size > 0) starts.push([stored.slot, [...context.position]]);
    }
    await checkpoint.noteStarts(starts);
  }

  /** Lists only the sources that have something. They share `maxBytes` equally. */
  plan(maxBytes: number): Promise<Plan['inputs']> {
    const planned = this.planEach(Math.ceil(maxBytes / this.all.length));
    this.planning = planned.catch(() => undefined);
    return planned;
  }

  /** How the positions moved since the last call. */
  savePositions(): Segment[] {
    const { checkpoint } = this.context;
    return this.all.flatMap(({ position }) => position.save(checkpoint.rewritesOf(position.slot)));
  }

  lagBytesOf(slot: number): number | null {
    return this.intakes.get(slot)?.lagBytes?.() ?? null;
  }

  toTaskSlice(slot: number, range: unknown): RangeSlice {
    return { range, attached: this.intakes.get(slot)?.attach?.(range) ?? [] };
  }

  async release(plan: Plan): Promise<void> {
    for (const [slot, intake] of this.intakes) {
      const ranges = slicesOf(plan, slot).map((slice) => slice.range);
      if (ranges.length > 0) await this.call(slot, async () => intake.release?.(ranges));
    }
  }

  async stop(): Promise<void> {
    await this.planning;
    await Promise.all([...this.intakes].map(([slot, intake]) => this.call(slot, () => intake.stop())));
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.intakes.values()].map((intake) => intake.close?.()));
  }

  private async planEach(maxBytes: number): Promise<Plan['inputs']> {
    const inputs: Plan['inputs'] = [];
    for (const [slot, intake] of this.intakes) {
      const slices = await this.call(slot, () => intake.plan(maxBytes));
      if (slices.length > 0) inputs.push({ slot, slices });
    }
    return inputs;
  }

  private call<Result>(slot: number, work: () => Promise<Result>): Promise<Result> {
    const { label } = this.all.find(({ stored }) => stored.slot === slot) as Input;
    return retryStep(this.context, label, work);
  }
}

export function slicesOf({ inputs }: Plan, slot: number): Slice<unknown>[] {
  return inputs.find((input) => input.slot === slot)?.slices ?? [];
}
