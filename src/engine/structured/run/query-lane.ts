import type { RetryContext } from '../../tasks/retry.js';
import type { ReadyLane } from '../../tasks/stage-runner.js';
import { stepError } from '../../tasks/step-error.js';
import type { QueryTask, TaskResult } from '../../tasks/task.js';
import type { SourceTable } from '../sources/source-table.js';
import { planQuery, type QuerySpec } from './assemble.js';
import { type ExportedTable, fingerprintOf, importingTables, type Share, summingStepOf } from './division.js';
import { labelOf } from './query-batch.js';
import { readSource } from './read-source.js';

/** Plans the query as the driver does, and runs an executor's part of it. */
export async function openQueryLane(
  spec: Pick<QuerySpec, 'mode' | 'names' | 'planRelation' | 'connect'>,
  context: RetryContext,
  staticTables: unknown,
): Promise<ReadyLane> {
  const { queryPlan, output } = await planQuery(
    spec,
    await spec.connect(),
    context.clock,
    importingTables(staticTables as ExportedTable[]),
  );
  const { steps } = queryPlan;
  const summing = summingStepOf(steps, output);
  if (!summing) for (const step of steps) if ('source' in step) step.source.keepRows();

  async function run({ batch, partition, stepIndex, slices }: QueryTask): Promise<TaskResult> {
    const observations: Share['observations'] = new Map();
    let label = '';
    let own: { source: SourceTable; counts: TaskResult } | undefined;
    try {
      if (queryPlan.usesBatchTime) await queryPlan.setBatchTime(batch.timeMs);
      for (const [at, step] of steps.entries()) {
        label = labelOf(step.outline);
        if ('source' in step && at === stepIndex)
          own = {
            source: step.source,
            counts: await readSource(step.source, slices, label, context.settings),
          };
        else if ('source' in step) await step.source.clear();
        else if ('watermark' in step && summing) observations.set(at, await step.watermark.run(batch.timeMs));
        else if ('operator' in step && step.operator === summing) break;
      }
      const { source, counts } = own as NonNullable<typeof own>;
      const table = await (summing ?? source).exportBatch(partition);
      return { ...counts, receipt: { table, observations } satisfies Share };
    } catch (error) {
      throw stepError(label, error);
    }
  }
  return { lane: { run: (task) => run(task as QueryTask) }, fingerprint: fingerprintOf(steps) };
}
