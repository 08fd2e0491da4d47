import type { Plan, StepMark } from '../checkpoint/format.js';
import { bytesOf, type Frame } from '../data/frame.js';
import { dealGroups } from '../data/key-groups.js';
import { messageOf } from '../errors.js';
import type { StageLabel } from '../graph/outline.js';
import type { Stage, StagePlan } from '../graph/stages.js';
import {
  isDue,
  labelOf,
  type Output,
  outputLabelOf,
  type Step,
  type StepOf,
  stateShapeOf,
} from '../graph/step.js';
import type { Segment } from '../state/step-state.js';
import { retryStep } from '../tasks/retry.js';
import type { StageRunner } from '../tasks/stage-runner.js';
import type { GroupSlice, StageTask, StateTask, TaskBatch, TaskResult, TaskSlice } from '../tasks/task.js';
import type { BatchResult } from './commit-protocol.js';
import type { DriverState } from './driver-state.js';
import { type Inputs, type InputsContext, slicesOf } from './inputs.js';
import { framesByLabel, framesOf, pack, toGroupSlices } from './partitions.js';
import type { Remembered } from './remembered.js';
import { StageTimer, type StageTimerContext } from './stage-timer.js';
import { Tally } from './tally.js';

export interface BatchContext extends InputsContext, StageTimerContext {
  stageLabels: Map<Step | Output, StageLabel>;
  state: DriverState;
  stages: StagePlan;
  runner: StageRunner;
  inputs: Inputs;
  remembered: Remembered;
}

/** Computes one logged batch and writes its outputs. What it finds is committed by the caller. */
export class BatchRun {
  private readonly tally = new Tally();
  private readonly marks: StepMark[] = [];
  private readonly segments: Segment[] = [];
  private readonly timer: StageTimer;
  private readonly batch: TaskBatch;
  /** The partitions of the steps that were computed into frames. */
  private readonly computed = new Map<Step, Frame[][]>();
  private readonly shuffled = new Map<Step, GroupSlice[]>();
  private readonly snapshots = new Map<Step, Frame[][]>();

  constructor(
    private readonly context: BatchContext,
    private readonly plan: Plan,
  ) {
    const { checkpointId, keyGroups, zeroTimeMs } = context.checkpoint.layout;
    const { batchId, timeMs } = plan;
    this.batch = { checkpointId, keyGroups, batchId, timeMs, elapsedMs: timeMs - zeroTimeMs };
    this.timer = new StageTimer(context, plan);
  }

  async run(): Promise<BatchResult> {
    const { stages, stageLabels } = this.context;
    const { marks, segments, tally, timer } = this;
    for (const step of stages.steps) await timer.time(stageLabels.get(step), () => this.runStep(step));
    for (const output of stages.graph.outputs) {
      if (isDue(output.parent, this.batch))
        await timer.time(stageLabels.get(output), () => this.write(output));
    }
    return { marks, segments, tally, stages: timer.stages };
  }

  /** Steps come parents first. Narrow ones do nothing here: they run inside the stages that read them. */
  private async runStep(step: Step): Promise<void> {
    // A window takes its parent's batch even when it has nothing to emit.
    const hasInput = isDue(step.parents[0] ?? step, this.batch);
    if (step.kind === 'keyed' && step.state) await this.runKeyedState(step, hasInput);
    else if (step.kind === 'driver') await this.runOnDriver(step, hasInput);
    else if (!hasInput) return;
    else if (step.kind === 'keyed') this.shuffled.set(step, await this.shuffle(step));
    else if (step.kind === 'repartition') this.computed.set(step, await this.spread(step));
    else if (step.kind === 'snapshot')
      this.computed.set(step, this.snapshots.get(step.parents[0] as Step) ?? []);
    if (step.isCached && isDue(step, this.batch))
      await this.collect(step, this.context.remembered.durationMs > 0);
  }

  private async shuffle(step: Step): Promise<GroupSlice[]> {
    const parents: Map<number, Frame[]>[] = [];
    for (const stages of this.context.stages.inputsOf(step))
      parents.push(framesByLabel(await this.runStages(stages)));
    return toGroupSlices(parents);
  }

  private async spread(step: StepOf<'repartition'>): Promise<Frame[][]> {
    const frames = framesByLabel(await this.runStages(this.context.stages.inputsOf(step).flat()));
    return Array.from({ length: step.partitions }, (_, partition) => frames.get(partition) ?? []);
  }

  private async runKeyedState(step: StepOf<'keyed'>, hasInput: boolean): Promise<void> {
    const { checkpoint, state, runner } = this.context;
    const { slot } = state.storedOf(step);
    const mark = checkpoint.markOf(slot);
    const rewrites = checkpoint.rewritesOf(slot);
    if (!hasInput && rewrites.length === 0) return void (mark && this.marks.push(mark));
    const slices = hasInput ? await this.shuffle(step) : null;
    const stored = mark ? { version: mark.version, commitId: this.batch.batchId - 1 } : null;
    const tasks = dealGroups(this.batch.keyGroups, this.plan.partitions).map(
      (groups, partition): StateTask => {
        const own = slices?.filter(({ group }) => group >= groups.first && group < groups.end) ?? null;
        return {
          kind: 'state',
          batch: this.batch,
          partition,
          stepIndex: step.index,
          slot,
          groups,
          slices: own,
          stored,
          rewrites,
        };
      },
    );
    const results = await runner.run(tasks);
    for (const result of results) {
      this.segments.push(...result.segments);
      this.tally.addRejects(result);
    }
    const holdsData = hasInput ? results.some((result) => result.holdsData) : Boolean(mark?.holdsData);
    this.marks.push({ slot, version: this.batch.batchId, holdsData });
    this.computed.set(step, results.map(framesOf).filter(isFilled));
    this.snapshots.set(step, results.map((result) => result.snapshots).filter(isFilled));
  }

  private async runOnDriver(step: StepOf<'driver'>, hasInput: boolean): Promise<void> {
    const { checkpoint } = this.context;
    const state = this.context.state.stateOf(step);
    let holdsData = checkpoint.markOf(state.slot)?.holdsData;
    if (hasInput) {
      const inputs: Frame[][] = [];
      for (const parent of step.parents) inputs.push(await this.collect(parent));
      const callUser = <Result>(work: () => Promise<Result>): Promise<Result> =>
        retryStep(this.context, labelOf(step), work);
      const result = await step.run({ ...this.batch, inputs, state, callUser });
      holdsData = result.holdsData;
      this.computed.set(
        step,
        pack(result.frames, this.plan.partitions, (frame) => frame.bytes.length),
      );
    }
    if (!stateShapeOf(step)) return;
    this.segments.push(...state.save(checkpoint.rewritesOf(state.slot)));
    this.marks.push({ slot: state.slot, version: this.batch.batchId, holdsData: Boolean(holdsData) });
  }

  /** Computes a step into frames. Unless the driver needs them, a cluster may keep their bytes. */
  private async collect(step: Step, isForDriver = true): Promise<Frame[]> {
    if (!this.computed.has(step)) {
      const results = await this.runStages(this.context.stages.collectorsOf(step));
      this.computed.set(step, results.map(framesOf).filter(isFilled));
    }
    const { runner, remembered } = this.context;
    const made = this.computed.get(step)?.flat() ?? [];
    const frames = isForDriver && runner.fetch ? await runner.fetch(made) : made;
    remembered.add(step, this.batch.timeMs, frames);
    return frames;
  }

  private async write(output: Output): Promise<void> {
    const { checkpoint, stages, listeners, clock } = this.context;
    const { checkpointId, batchId, timeMs } = this.batch;
    const outputId = checkpoint.layout.outputs[output.index]?.outputId as number;
    const info = {
      batchId,
      batchTimeMs: timeMs,
      outputId,
      name: output.operator,
      startTimeMs: clock.nowMs(),
    };
    listeners.emit('onOutputOperationStarted', { ...info, endTimeMs: null, failureReason: null });
    let failureReason: string | null = null;
    try {
      const frames = output.sink.open ? [] : await this.collect(output.parent);
      const receipts = (await this.runStages(stages.writersOf(output), outputId)).map(
        (result) => result.receipt,
      );
      const identity = Object.freeze({ checkpointId, outputId, batchId });
      await retryStep(this.context, outputLabelOf(output), () =>
        output.sink.commit({ identity, timeMs, receipts, frames }),
      );
    } catch (error) {
      failureReason = messageOf(error);
      throw error;
    } finally {
      listeners.emit('onOutputOperationCompleted', { ...info, endTimeMs: clock.nowMs(), failureReason });
    }
  }

  /** The partitions of a union's branches are numbered one after another. */
  private async runStages(stages: readonly Stage[], outputId: number | null = null): Promise<TaskResult[]> {
    const tasks: StageTask[] = [];
    let firstSlice = 0;
    for (const stage of stages) {
      for (const slices of this.partitionsOf(stage)) {
        tasks.push({
          kind: 'stage',
          batch: this.batch,
          partition: tasks.length,
          stageId: stage.id,
          slices,
          firstSlice,
          outputId,
        });
        firstSlice += slices.length;
      }
    }
    const results = await this.context.runner.run(tasks);
    for (const [at, { stageId }] of tasks.entries()) {
      const { head } = this.context.stages.stage(stageId);
      this.tally.add(results[at] as TaskResult, head.kind === 'source' ? head.source : undefined);
    }
    return results;
  }

  private partitionsOf({ head, reads }: Stage): TaskSlice[][] {
    const { inputs, state } = this.context;
    const count = this.plan.partitions;
    if (reads === 'frames') return this.computed.get(head) ?? [];
    if (reads === 'groups')
      return pack(this.shuffled.get(head) ?? [], count, (slice) => bytesOf(slice.inputs.flat()));
    const { slot } = state.storedOf(head);
    const partitions = pack(slicesOf(this.plan, slot), count, (slice) => slice.bytes);
    return partitions.map((slices) => slices.map(({ range }) => inputs.toTaskSlice(slot, range)));
  }
}

function isFilled(frames: readonly Frame[]): boolean {
  return frames.length > 0;
}
