import type { StreamOptions } from '../../driver/stream.js';
import type { StageRunner } from '../../tasks/stage-runner.js';
import type { ColumnType } from '../database/database.js';
import { exportTable, withImport } from '../database/table-transfer.js';
import { Aggregation } from '../operators/aggregation.js';
import type { Observation } from '../operators/watermark.js';
import type { LoadTable } from '../plan/planner.js';
import type { PlanStep, QueryPlan } from '../plan/query-plan.js';
import type { Relation } from '../plan/relation.js';

// How a query is shared between executors and the driver. The executors read and parse. Where all rows end in one
// aggregation, they also sum them up, and only partial results reach the driver. State is always the driver's.

/** What an executor makes of its slices of one source. */
export interface Share {
  /** The source's rows or their partial results, as Parquet. */
  table: Uint8Array;
  /** With partial results: by the watermarks' places among the steps. */
  observations: Map<number, Observation>;
}

/** The aggregation in which all of the input ends, if there is one. */
export function summingStepOf(steps: readonly PlanStep[], output: Relation): Aggregation | undefined {
  const rawIds = steps.flatMap((step) => ('operator' in step ? [] : [step.outline.id]));
  const isRaw = (id: string): boolean => rawIds.includes(id);
  const [first, ...others] = steps.filter((step) => 'operator' in step && step.outline.parentIds.some(isRaw));
  if (!first || others.length > 0 || output.stepIds.some(isRaw) || !first.outline.parentIds.every(isRaw))
    return undefined;
  return 'operator' in first && first.operator instanceof Aggregation ? first.operator : undefined;
}

export function fingerprintOf(steps: readonly PlanStep[]): string[] {
  return steps.map(({ outline: { id, operator, detail } }) => `${id} (${operator}, ${detail})`);
}

export interface ExportedTable {
  columns: readonly ColumnType[];
  parquet: Uint8Array;
}

/** The executors get the driver's static tables, so that all of them join with the same rows whenever they start. */
export async function openExecutors(
  { connection, steps, staticTables, needsDriver }: QueryPlan,
  { openQueryRunner, log }: StreamOptions,
): Promise<StageRunner | undefined> {
  if (!openQueryRunner) return undefined;
  if (needsDriver) {
    log("This query reads another's result from memory, so it runs on the driver alone.");
    return undefined;
  }
  const exported: ExportedTable[] = [];
  for (const { kept, stored } of staticTables)
    exported.push({ columns: kept, parquet: await exportTable(connection, stored, 0) });
  return openQueryRunner(fingerprintOf(steps), exported);
}

export function importingTables(exported: ExportedTable[]): LoadTable {
  return (plan) => {
    const { columns, parquet } = exported[plan.staticTables.length] as ExportedTable;
    return plan.addStaticTable([...columns], (table) =>
      withImport(plan.connection, columns, [parquet], (values, files) =>
        table.fill(`(SELECT ${values} FROM ${files})`),
      ),
    );
  };
}
