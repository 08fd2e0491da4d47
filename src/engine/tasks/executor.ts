import type { CheckpointFiles } from '../checkpoint/format.js';
import { readSegments } from '../checkpoint/history.js';
import { type Frame, forEachEntry, forEachRecord } from '../data/frame.js';
import type { Stage, StagePlan } from '../graph/stages.js';
import { labelOf, type Step, type StepOf } from '../graph/step.js';
import type { EngineSettings } from '../settings.js';
import { GroupState } from '../state/group-state.js';
import { StepState } from '../state/step-state.js';
import { collector, filteringCollector, openDestination } from './destinations.js';
import type { Push } from './fuse.js';
import { type Consumer, Pipeline } from './pipeline.js';
import { Rejects } from './rejects.js';
import { stepError } from './step-error.js';
import {
  emptyResult,
  type GroupSlice,
  type RangeSlice,
  type StageTask,
  type StateTask,
  type TaskBatch,
  type TaskResult,
} from './task.js';

interface CachedState {
  task: Pick<StateTask, 'slot' | 'groups'>;
  version: number;
  state: StepState;
}

/** Runs tasks on this thread, one at a time. It keeps state only as a cache of the checkpoint. */
export class Executor {
  private readonly pipelines = new Map<Stage | Step, Pipeline>();
  private cache: CachedState[] = [];

  constructor(
    private readonly plan: StagePlan,
    private readonly settings: EngineSettings,
    private readonly files: CheckpointFiles,
  ) {}

  run(task: StageTask | StateTask): Promise<TaskResult> {
    return task.kind === 'stage' ? this.runStage(task) : this.runState(task);
  }

  private async runStage(task: StageTask): Promise<TaskResult> {
    const stage = this.plan.stage(task.stageId);
    const result = emptyResult();
    const rejects = new Rejects(stage, this.settings, result);
    const consumer = this.pipelineOf(stage).connect(
      openDestination(stage.destination, task, this.settings),
      rejects,
    );
    try {
      for (const slice of task.slices) {
        if (stage.reads === 'frames') forEachRecord(slice as Frame, consumer.push);
        else if (stage.reads === 'groups') {
          runGroup(
            stage.head as StepOf<'keyed'>,
            task.batch,
            slice as GroupSlice,
            new GroupState(),
            false,
            consumer.push,
          );
        } else {
          const count = await this.readRange(
            stage.head as StepOf<'source'>,
            slice as RangeSlice,
            consumer.push,
            rejects,
          );
          if (stage.countsFrom < 0) result.inputRecords += count;
        }
        consumer.endSlice();
      }
    } catch (error) {
      throw stepError(labelOf(stage.head), error);
    }
    await consumer.finish(result);
    return result;
  }

  /** Resolves to the number of rows. */
  private async readRange(
    step: StepOf<'source'>,
    slice: RangeSlice,
    push: Push,
    rejects: Rejects,
  ): Promise<number> {
    let count = 0;
    await step.source.read(
      slice.range,
      {
        push(row) {
          count++;
          push(row);
        },
        malformed: (record) => rejects.malformed(labelOf(step), step.source, record),
      },
      { settings: this.settings, attached: slice.attached },
    );
    return count;
  }

  private async runState(task: StateTask): Promise<TaskResult> {
    const step = this.plan.step(task.stepIndex) as StepOf<'keyed'>;
    const state = await this.takeState(task);
    const result = emptyResult();
    try {
      if (task.slices) await this.advance(step, task, task.slices, state, result);
    } catch (error) {
      throw stepError(labelOf(step), error);
    }
    result.segments = state.save(task.rewrites);
    this.cache.push({ task: { slot: task.slot, groups: task.groups }, version: task.batch.batchId, state });
    return result;
  }

  private async advance(
    step: StepOf<'keyed'>,
    task: StateTask,
    slices: GroupSlice[],
    state: StepState,
    result: TaskResult,
  ): Promise<void> {
    const output = this.outputOf(step, result);
    const snapshots = this.plan.hasSnapshotReader(step) ? collector(step) : undefined;
    const byGroup = new Map(slices.map((slice) => [slice.group, slice]));
    for (let group = task.groups.first; group < task.groups.end; group++) {
      const slice = byGroup.get(group) ?? { group, inputs: [] };
      if (runGroup(step, task.batch, slice, state.group(group), !task.stored, output.push))
        result.holdsData = true;
      output.endSlice();
      if (snapshots) step.snapshot?.(state.group(group), snapshots.push);
      snapshots?.endSlice();
    }
    await snapshots?.finish(result);
    result.snapshots = result.frames.map(([, frame]) => frame);
    await output.finish(result);
  }

  /** The state leaves the cache while a task changes it, so a failed task leaves nothing half done. */
  private async takeState({ slot, groups, stored }: StateTask): Promise<StepState> {
    const overlapping = this.cache.filter(
      ({ task }) => task.slot === slot && task.groups.first < groups.end && groups.first < task.groups.end,
    );
    this.cache = this.cache.filter((cached) => !overlapping.includes(cached));
    if (!stored) return new StepState(slot);
    const current = overlapping.find(
      ({ task, version }) =>
        version === stored.version && task.groups.first === groups.first && task.groups.end === groups.end,
    );
    if (current) return current.state;
    const segments = await readSegments(
      this.files,
      stored.commitId,
      (segment) => segment.slot === slot && segment.group >= groups.first && segment.group < groups.end,
    );
    return new StepState(slot, segments);
  }

  private pipelineOf(stage: Stage): Pipeline {
    const pipeline =
      this.pipelines.get(stage) ?? new Pipeline(stage, this.plan.earlyFiltersOf(stage.head)?.count ?? 0);
    this.pipelines.set(stage, pipeline);
    return pipeline;
  }

  private outputOf(step: Step, result: TaskResult): Consumer {
    const early = this.plan.earlyFiltersOf(step);
    if (!early) return collector(step);
    const filters = this.pipelines.get(step) ?? new Pipeline(early.stage, 0, early.count);
    this.pipelines.set(step, filters);
    return filteringCollector(step, (next) =>
      filters.connect(next, new Rejects(early.stage, this.settings, result)),
    );
  }
}

function runGroup(
  step: StepOf<'keyed'>,
  { timeMs, elapsedMs, keyGroups }: TaskBatch,
  { group, inputs }: GroupSlice,
  state: GroupState,
  isFirstRun: boolean,
  emit: Push,
): boolean | undefined {
  return step.run({
    timeMs,
    elapsedMs,
    index: group,
    groupCount: keyGroups,
    isFirstRun,
    state,
    emit,
    forEach(parent, visit) {
      for (const frame of inputs[parent] ?? []) forEachEntry(frame, visit);
    },
  });
}
