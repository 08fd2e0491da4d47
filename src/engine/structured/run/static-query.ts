import type { RetryContext } from '../../tasks/retry.js';
import type { Connection } from '../database/database.js';
import { type Names, Planner, type PlanRelation } from '../plan/planner.js';
import { QueryPlan } from '../plan/query-plan.js';
import type { OutputMode } from '../plan/relation.js';
import type { ResultTable } from '../sinks/table-sink.js';
import { readingTables } from '../sources/static-table.js';

export interface StaticQuery extends RetryContext {
  connection: Connection;
  names: Names;
  /** Only where no row is read, so that a stream will do. */
  mode: OutputMode | undefined;
}

/** Plans a query that is run once. Its result can be read until the connection closes. */
export async function planStaticQuery(query: StaticQuery, planRelation: PlanRelation): Promise<ResultTable> {
  const { connection, mode, clock, names } = query;
  const { name, columns } = await planRelation(
    new Planner(await QueryPlan.open(connection, mode, clock), names, readingTables(query)),
  );
  return { connection, name, columns };
}
