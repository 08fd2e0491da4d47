import type { Checkpoint } from '../../checkpoint/checkpoint.js';
import type { StoredStep } from '../../checkpoint/format.js';
import type { GraphShape } from '../../checkpoint/layout.js';
import type { Clock } from '../../clock.js';
import { BatchSize } from '../../driver/batch-size.js';
import { type Input, Inputs } from '../../driver/inputs.js';
import { type Closers, openCheckpoint, type StreamOptions, startSink } from '../../driver/stream.js';
import type { OutlineStep } from '../../graph/outline.js';
import { StepState } from '../../state/step-state.js';
import type { Trigger } from '../api/trigger.js';
import type { Connection } from '../database/database.js';
import { StateTable } from '../operators/state-table.js';
import { type LoadTable, type Names, Planner, type PlanRelation } from '../plan/planner.js';
import { type PlanStep, QueryPlan } from '../plan/query-plan.js';
import type { OutputMode, Relation } from '../plan/relation.js';
import type { StreamingQueryProgress } from '../query-progress.js';
import type { TableSink } from '../sinks/table-sink.js';
import type { SourceTable } from '../sources/source-table.js';
import { readingTables } from '../sources/static-table.js';
import { openExecutors, summingStepOf } from './division.js';
import { EventClock } from './event-clock.js';
import { ProgressReporter, type QueryObserver } from './progress-reporter.js';
import { labelOf, QueryBatch, type QueryContext } from './query-batch.js';
import { QueryResult } from './query-result.js';
import { TriggerSchedule } from './trigger-schedule.js';

export interface QuerySpec {
  name: string | null;
  runId: string;
  mode: OutputMode;
  trigger: Trigger;
  names: Names;
  planRelation: PlanRelation;
  connect(): Promise<Connection>;
  sink: TableSink;
  observer: QueryObserver & {
    onOpened(id: string, schedule: TriggerSchedule): void;
    onProgress(progress: StreamingQueryProgress): void;
  };
}

type StoredPart = SourceTable | StateTable;

function storedPartsOf(step: PlanStep): StoredPart[] {
  return 'source' in step ? [step.source] : 'operator' in step ? [...step.operator.tables] : [];
}

/** Every query has a place for the watermark, last, so that one can be added to it later. */
function shapeOf(parts: StoredPart[], sink: TableSink): GraphShape {
  const steps = parts.map((part) =>
    part instanceof StateTable
      ? ({ kind: 'state', name: null, signature: part.signature } as const)
      : ({ kind: 'source', name: null, signature: part.definition.source.signature } as const),
  );
  return {
    steps: [...steps, { kind: 'state', name: 'watermark', signature: 'watermark' }],
    outputSignatures: [sink.signature],
    remedy:
      'Keep the sources, keys and aggregates of a query as they are, or give it a new name or checkpoint folder.',
  };
}

/** Gives each part of the query what the checkpoint has for it. */
async function restore(
  { steps }: QueryPlan,
  checkpoint: Checkpoint,
): Promise<Pick<QueryContext, 'slots' | 'eventClockState'> & { sources: Input[] }> {
  const stored = [...checkpoint.layout.steps];
  const history = await checkpoint.historyOf(stored.map(({ slot }) => slot));
  const slots = new Map<StoredPart, number>();
  const sources: Input[] = [];
  for (const step of steps) {
    for (const part of storedPartsOf(step)) {
      const place = stored.shift() as StoredStep;
      slots.set(part, place.slot);
      if (part instanceof StateTable) await part.load(history.filter(({ slot }) => slot === place.slot));
      else
        sources.push({
          source: part.definition.source,
          label: labelOf(step.outline),
          stored: place,
          position: new StepState(place.slot, history),
        });
    }
  }
  return { slots, sources, eventClockState: new StepState((stored[0] as StoredStep).slot, history) };
}

export async function planQuery(
  { mode, names, planRelation }: Pick<QuerySpec, 'mode' | 'names' | 'planRelation'>,
  connection: Connection,
  clock: Clock,
  loadTable: LoadTable,
): Promise<{ queryPlan: QueryPlan; output: Relation }> {
  const queryPlan = await QueryPlan.open(connection, mode, clock);
  const output = await planRelation(new Planner(queryPlan, names, loadTable));
  await queryPlan.finish(output);
  return { queryPlan, output };
}

/** Plans a query, and opens its checkpoint only once the query is known to be sound. */
export async function assembleQuery(
  spec: QuerySpec,
  options: StreamOptions,
  closers: Closers,
): Promise<TriggerSchedule> {
  const { sink, mode, trigger, observer, name, runId } = spec;
  const { settings, clock, log } = options;
  const connection = await spec.connect();
  closers.push(() => connection.close());
  const { queryPlan, output } = await planQuery(spec, connection, clock, readingTables(options));
  const result = new QueryResult(connection, output);
  sink.check?.(result.table.columns, mode);
  closers.push(
    () => result.drop(),
    async () => sink.close?.(),
  );
  for (const warning of queryPlan.warnings) log(warning);

  const { steps } = queryPlan;
  const runner = await openExecutors(queryPlan, options);
  closers.push(async () => runner?.close());
  const checkpoint = await openCheckpoint(options, shapeOf(steps.flatMap(storedPartsOf), sink), 1, closers);
  const { slots, sources, eventClockState } = await restore(queryPlan, checkpoint);
  if (sink.open) {
    await result.fill();
    await sink.open(result.table);
  }
  const watermarks = steps.flatMap((step) => ('watermark' in step ? [step.watermark] : []));
  const eventClock = new EventClock(watermarks, eventClockState, settings.watermarkPolicy);
  const base = { ...options, checkpoint, fail: (error: unknown): void => schedule.fail(error) };
  const inputs = new Inputs(base, sources);
  const operator = sink.signature.split(' ')[0] as string;
  const sinkOutline: OutlineStep = {
    id: 'output-1',
    kind: 'output',
    operator,
    name,
    detail: `${sink.signature}, in ${mode} mode`,
    parentIds: output.stepIds,
  };
  await startSink(options, checkpoint, 0, labelOf(sinkOutline), sink);
  const context: QueryContext = {
    ...base,
    queryPlan,
    result,
    sink,
    sinkOutline,
    inputs,
    eventClock,
    eventClockState,
    slots,
    executors: runner && { runner, summing: summingStepOf(steps, output) },
  };
  const { checkpointId: id } = checkpoint.layout;
  const reporter = new ProgressReporter({ id, runId, name }, sink.signature, clock, observer);
  // Sized by all of the job's memory, of which DuckDB has half.
  const batchSize = new BatchSize(
    settings,
    2 * connection.room.memoryBytes,
    trigger.intervalMs,
    runner?.shortBatchMs,
  );
  const replayedPlan = checkpoint.pendingPlan;
  let batch: QueryBatch;
  const schedule = new TriggerSchedule({
    ...context,
    trigger,
    reporter,
    batchSize,
    operators: steps.flatMap((step) => ('operator' in step ? [step.operator] : [])),
    intervalMs: trigger.intervalMs,
    partitions: runner ? (settings.partitions ?? runner.width) : 1,
    compute(plan) {
      batch = new QueryBatch(context, plan, plan === replayedPlan);
      return batch.run();
    },
    onCommitted(progress) {
      const query = reporter.batchCommitted(progress, batch.facts);
      options.onProgress({ ...progress, query });
      observer.onProgress(query);
    },
  });
  closers.push(() => inputs.close());
  options.onStarted([...steps.map(({ outline }) => outline), sinkOutline]);
  await inputs.open(batchSize.baseBytes);
  observer.onOpened(id, schedule);
  return schedule;
}
