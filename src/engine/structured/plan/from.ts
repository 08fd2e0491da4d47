import { planStreamJoin } from './join.js';
import type { QueryPlan } from './query-plan.js';
import {
  type Column,
  combine,
  isPartial,
  notIncremental,
  type Origin,
  type Relation,
  STATIC,
} from './relation.js';
import { type Member, Scope } from './scope.js';
import {
  findAll,
  isFilter,
  isJoin,
  type JoinRef,
  type QueryNode,
  renderQuery,
  selectOf,
  star,
  type TableRef,
  tableNamed,
} from './syntax-tree.js';

/** A FROM clause in which each stream is a relation of the plan's. */
export interface From {
  table: TableRef;
  /** DuckDB is asked for the columns that are not known. */
  members: { alias: string; columns?: Column[] }[];
  origin: Origin;
  /** The members that come from a join of two streams, and have its helper column. */
  pairedAliases: string[];
}

export function relationsIn(plan: QueryPlan, tree: unknown): Relation[] {
  return findAll(tree, (part) => part.type === 'BASE_TABLE', true).flatMap(
    (table) => plan.relationNamed(table.table_name) ?? [],
  );
}

export async function scopeOf(plan: QueryPlan, { table, members }: From): Promise<Scope> {
  const described: Member[] = [];
  for (const { alias, columns } of members) {
    const select = columns ? '' : await renderQuery(plan.connection, selectOf([star(alias)], table));
    described.push({ alias, columns: columns ?? (await plan.connection.describe(select)) });
  }
  return new Scope(table, described);
}

export async function planFrom(
  plan: QueryPlan,
  table: TableRef,
  planNode: (node: QueryNode) => Promise<Relation>,
): Promise<From> {
  if (isJoin(table))
    return planJoin(
      plan,
      table,
      await planFrom(plan, table.left, planNode),
      await planFrom(plan, table.right, planNode),
    );
  const alias = table.alias || table.table_name || table.function?.function_name || plan.newName();
  if (relationsIn(plan, table).every(({ nature }) => nature === 'static'))
    return { table: { ...table, alias }, members: [{ alias }], origin: STATIC, pairedAliases: [] };
  const relation = table.subquery
    ? await planNode(table.subquery.node)
    : plan.relationNamed(table.table_name);
  if (!relation || table.sample)
    throw notIncremental(
      'a stream is sampled, pivoted or handed to a table function',
      'Select from it as it is',
    );
  const renames = table.column_name_alias ?? [];
  const columns = relation.columns.map((column, at) => ({ ...column, name: renames[at] ?? column.name }));
  return {
    table: tableNamed(relation.name, alias, renames),
    members: [{ alias, columns }],
    origin: relation,
    pairedAliases: [],
  };
}

async function planJoin(plan: QueryPlan, written: JoinRef, left: From, right: From): Promise<From> {
  if (relationsIn(plan, written.condition).some(({ nature }) => nature !== 'static'))
    throw notIncremental("a subquery in a join's condition reads a stream", 'Write it as a join of its own');
  const join = { ...written, left: left.table, right: right.table };
  const origins = [left.origin, right.origin];
  if (join.ref_type === 'NATURAL' && origins.some(isPartial))
    throw notIncremental('it has a NATURAL join', 'Name its columns with USING');
  if (origins.every(({ nature }) => nature === 'appends'))
    return planStreamJoin(plan, join, [await scopeOf(plan, left), await scopeOf(plan, right)], origins);
  const stream = origins.find(isPartial);
  if (stream) refuseUnlessLookUp(join, origins, stream === left.origin);
  return {
    table: join,
    members: isFilter(join) ? left.members : [...left.members, ...right.members],
    origin: combine(
      stream?.nature ?? (origins.every(({ nature }) => nature === 'static') ? 'static' : 'whole'),
      origins,
    ),
    pairedAliases: [...left.pairedAliases, ...right.pairedAliases],
  };
}

/** Each row of the stream must give its result by itself. */
function refuseUnlessLookUp(
  { join_type: type, ref_type: manner }: JoinRef,
  origins: Origin[],
  isStreamLeft: boolean,
): void {
  if (!origins.some(({ nature }) => nature === 'static'))
    throw notIncremental(
      'it joins a stream with an aggregation that later batches change',
      'Use append mode, or join before aggregating',
    );
  const allowed = isStreamLeft ? ['INNER', 'LEFT', 'SEMI', 'ANTI'] : ['INNER', 'RIGHT'];
  const isByRow = manner !== 'POSITIONAL' && (manner !== 'ASOF' || (isStreamLeft && type !== 'ANTI'));
  if (allowed.includes(type) && isByRow) return;
  throw notIncremental(
    `in this ${(isByRow ? type : manner).toLowerCase()} join, the result for a static row depends on rows that have not arrived`,
    'Put the stream on the left of an inner, left, semi or anti join',
  );
}
