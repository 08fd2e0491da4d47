import type { Plan } from '../../checkpoint/format.js';
import type { BatchResult } from '../../driver/commit-protocol.js';
import { type Inputs, type InputsContext, slicesOf } from '../../driver/inputs.js';
import { pack } from '../../driver/partitions.js';
import { StageTimer, type StageTimerContext } from '../../driver/stage-timer.js';
import { Tally } from '../../driver/tally.js';
import type { OutlineStep } from '../../graph/outline.js';
import type { Slice } from '../../sources/source.js';
import type { Segment, StepState } from '../../state/step-state.js';
import { retryStep } from '../../tasks/retry.js';
import type { StageRunner } from '../../tasks/stage-runner.js';
import { stepError } from '../../tasks/step-error.js';
import type { QueryTask, RangeSlice, TaskResult } from '../../tasks/task.js';
import type { Aggregation } from '../operators/aggregation.js';
import type { BatchMarks, StatefulOperator } from '../operators/operator.js';
import type { StateTable } from '../operators/state-table.js';
import { combineObservations, type Watermark } from '../operators/watermark.js';
import type { PlanStep, QueryPlan } from '../plan/query-plan.js';
import type { TableSink } from '../sinks/table-sink.js';
import type { SourceTable } from '../sources/source-table.js';
import type { Share } from './division.js';
import type { EventClock } from './event-clock.js';
import type { BatchFacts } from './progress-reporter.js';
import type { QueryResult } from './query-result.js';
import { readSource } from './read-source.js';

/** About what a row of output takes in a sink's hands. It keeps a query that does not boil its input down to small batches. */
const OUTPUT_ROW_BYTES = 100;

interface QueryExecutors {
  runner: StageRunner;
  /** The aggregation whose input they sum up. Without one they return rows. */
  summing: Aggregation | undefined;
}

export interface QueryContext extends InputsContext, StageTimerContext {
  queryPlan: QueryPlan;
  result: QueryResult;
  sink: TableSink;
  sinkOutline: OutlineStep;
  inputs: Inputs;
  eventClock: EventClock;
  eventClockState: StepState;
  slots: ReadonlyMap<SourceTable | StateTable, number>;
  executors: QueryExecutors | undefined;
}

export function labelOf({ id, operator }: OutlineStep): string {
  return `${id.startsWith('step') ? 'Step' : 'Output'} ${id.split('-')[1]} (${operator})`;
}

/** Computes one logged batch of a query and writes its result. What it finds is committed by the caller. */
export class QueryBatch {
  readonly facts: BatchFacts;
  private readonly tally = new Tally();
  private readonly segments: Segment[] = [];
  private readonly summaries: Share[] = [];
  private readonly timer: StageTimer;
  private readonly marks: BatchMarks;

  constructor(
    private readonly context: QueryContext,
    private readonly plan: Plan,
    private readonly isReplay: boolean,
  ) {
    const { eventClock, clock } = context;
    const { watermarkMs = eventClock.usedMs, isDraining = false } = plan.eventTime ?? {};
    this.marks = { lateMs: eventClock.usedMs, evictMs: watermarkMs, isDraining };
    this.timer = new StageTimer(context, plan);
    const startMs = clock.nowMs();
    this.facts = {
      startMs,
      readMs: 0,
      endMs: startMs,
      watermarkMs: undefined,
      seen: [],
      stateOperators: [],
      outputRows: 0,
    };
  }

  async run(): Promise<BatchResult> {
    const { queryPlan, sinkOutline, eventClock, eventClockState, checkpoint, clock } = this.context;
    const { tally, segments, timer, facts } = this;
    if (queryPlan.usesBatchTime) await queryPlan.setBatchTime(this.plan.timeMs);
    for (const [at, step] of queryPlan.steps.entries())
      await this.asStage(step.outline, () => this.runStep(step, at));
    await this.asStage(sinkOutline, () => this.write());
    eventClock.use(this.marks.evictMs);
    segments.push(...eventClockState.save(checkpoint.rewritesOf(eventClockState.slot)));
    await this.shareOutMemory();
    facts.endMs = clock.nowMs();
    return { marks: [], segments, tally, stages: timer.stages };
  }

  private asStage(step: OutlineStep, work: () => Promise<void>): Promise<void> {
    return this.timer
      .time({ id: step.id, stepIds: [step.id], description: step.operator }, work)
      .catch((error: unknown) => {
        throw stepError(labelOf(step), error);
      });
  }

  private runStep(step: PlanStep, stepIndex: number): Promise<void> {
    if ('source' in step) return this.load(step.source, stepIndex, labelOf(step.outline));
    return 'watermark' in step ? this.observe(step.watermark, stepIndex) : this.advance(step.operator);
  }

  private async load(table: SourceTable, stepIndex: number, label: string): Promise<void> {
    const { slots, settings, clock, executors } = this.context;
    const planned = slicesOf(this.plan, slots.get(table) as number);
    if (planned.length === 0) return table.clear();
    const startMs = clock.nowMs();
    const results = executors
      ? await this.loadOnExecutors(executors, table, stepIndex, planned)
      : [
          await retryStep(this.context, label, () =>
            readSource(table, this.toTaskSlices(table, planned), label, settings),
          ),
        ];
    for (const result of results) this.tally.add(result, table.definition.source);
    this.facts.readMs += Math.max(0, clock.nowMs() - startMs);
  }

  private toTaskSlices(table: SourceTable, planned: Slice<unknown>[]): RangeSlice[] {
    const { inputs, slots } = this.context;
    const ranges = planned.map(({ range }) => range);
    const merged = table.definition.source.merge?.(ranges) ?? ranges;
    return merged.map((range) => inputs.toTaskSlice(slots.get(table) as number, range));
  }

  private async loadOnExecutors(
    { runner, summing }: QueryExecutors,
    table: SourceTable,
    stepIndex: number,
    planned: Slice<unknown>[],
  ): Promise<TaskResult[]> {
    const { checkpointId, keyGroups } = this.context.checkpoint.layout;
    const { batchId, timeMs, partitions } = this.plan;
    const batch = { checkpointId, keyGroups, batchId, timeMs, elapsedMs: 0 };
    const tasks = pack(planned, partitions, ({ bytes }) => bytes).map(
      (own, at): QueryTask => ({
        kind: 'query',
        batch,
        partition: this.summaries.length + at,
        stepIndex,
        slices: this.toTaskSlices(table, own),
      }),
    );
    const results = await runner.run(tasks).finally(() => runner.endBatch?.());
    const shares = results.map(({ receipt }) => receipt as Share);
    for (const share of shares) this.tally.heldBytes += share.table.length;
    if (summing) this.summaries.push(...shares);
    else await table.loadExports(shares.map((share) => share.table));
    return results;
  }

  private async observe(watermark: Watermark, stepIndex: number): Promise<void> {
    const { batchId, timeMs } = this.plan;
    const { seen, futureCount } = this.context.executors?.summing
      ? combineObservations(this.summaries.flatMap(({ observations }) => observations.get(stepIndex) ?? []))
      : await watermark.run(timeMs);
    this.context.eventClock.observe(watermark, seen, timeMs);
    this.facts.watermarkMs = this.marks.evictMs;
    if (seen) this.facts.seen.push(seen);
    if (futureCount > 0)
      this.context.log(
        `In batch ${batchId}, ${futureCount} of the times in ${watermark.spec.column} lie too far ahead to move the watermark.`,
      );
  }

  private async advance(operator: StatefulOperator): Promise<void> {
    const { checkpoint, slots, clock } = this.context;
    const startMs = clock.nowMs();
    const summing = this.summaries.length > 0 ? this.context.executors?.summing : undefined;
    const lateCount = await (operator === summing
      ? summing.runOnExports(
          this.marks,
          this.summaries.map(({ table }) => table),
        )
      : operator.run(this.marks));
    const ranMs = clock.nowMs();
    const total = (pick: (table: StateTable) => number): number =>
      operator.tables.reduce((sum, table) => sum + pick(table), 0);
    const allRemovalsTimeMs = total((table) => table.evictionMs);
    const counts = {
      numRowsTotal: total((table) => table.rowCount),
      numRowsUpdated: total((table) => table.addedCount),
      allUpdatesTimeMs: Math.max(0, ranMs - startMs - allRemovalsTimeMs),
      numRowsRemoved: total((table) => table.evictedCount),
      allRemovalsTimeMs,
    };
    for (const table of operator.tables) {
      const slot = slots.get(table) as number;
      this.segments.push(...(await table.save(slot, this.plan.batchId, checkpoint.rewritesOf(slot))));
    }
    this.facts.stateOperators.push({
      operatorName: operator.operatorName,
      ...counts,
      commitTimeMs: Math.max(0, clock.nowMs() - ranMs),
      memoryUsedBytes: 0,
      numRowsDroppedByWatermark: lateCount,
      numShufflePartitions: 1,
      numStateStoreInstances: operator.tables.length,
    });
  }

  private async write(): Promise<void> {
    const { result, sink, sinkOutline, checkpoint } = this.context;
    const { batchId, timeMs } = this.plan;
    const { checkpointId, outputs } = checkpoint.layout;
    const identity = Object.freeze({ checkpointId, outputId: outputs[0]?.outputId as number, batchId });
    const rowCount = await result.fill();
    this.facts.outputRows = rowCount;
    this.tally.heldBytes += rowCount * OUTPUT_ROW_BYTES;
    const batch = { ...result.table, rowCount, identity, timeMs, isReplay: this.isReplay };
    await retryStep(this.context, labelOf(sinkOutline), () => sink.write(batch));
  }

  private async shareOutMemory(): Promise<void> {
    const { stateOperators } = this.facts;
    const rowCount = stateOperators.reduce((sum, { numRowsTotal }) => sum + numRowsTotal, 0);
    if (rowCount === 0) return;
    const bytes = await this.context.queryPlan.connection.run(
      "SELECT memory_usage_bytes FROM duckdb_memory() WHERE tag = 'IN_MEMORY_TABLE'",
    );
    for (const operator of stateOperators)
      operator.memoryUsedBytes = Math.round((bytes * operator.numRowsTotal) / rowCount);
  }
}
