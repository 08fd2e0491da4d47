import type { JsFunction } from '../database/js-functions.js';
import type { TableSource } from '../sources/table-source.js';
import type { QueryPlan } from './query-plan.js';
import type { Relation } from './relation.js';
import { planSql } from './select.js';

/** How a DataFrame or a view becomes part of a query. */
export type PlanRelation = (planner: Planner) => Promise<Relation>;

export type LoadTable = (plan: QueryPlan, definition: TableSource) => Promise<Relation>;

/** What a session has named, in lower case. */
export interface Names {
  views: ReadonlyMap<string, PlanRelation>;
  functions: ReadonlyMap<string, JsFunction>;
}

/** What the DataFrame API is given to plan with, so that it need not load any of this before a query starts. */
export class Planner {
  constructor(
    readonly plan: QueryPlan,
    private readonly names: Names,
    private readonly loadTable: LoadTable,
  ) {}

  sql(sql: string, views = this.names.views): Promise<Relation> {
    return planSql(this.plan, sql, {
      findTable: (name) => views.get(name.toLowerCase())?.(this),
      findFunction: (name) => this.names.functions.get(name.toLowerCase()),
    });
  }

  staticTable(definition: TableSource): Promise<Relation> {
    return this.loadTable(this.plan, definition);
  }
}
