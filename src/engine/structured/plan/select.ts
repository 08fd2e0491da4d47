import { type JsFunction, jsFunctionNamed } from '../database/js-functions.js';
import { hasAggregation, planAggregation, refuseOtherAggregates } from './aggregate.js';
import { bindTables, type FindTable } from './binding.js';
import { BATCH_TIME, translateDialect } from './dialect.js';
import { distinctKeysOf } from './distinct.js';
import { type From, planFrom, relationsIn, scopeOf } from './from.js';
import { PAIR } from './join.js';
import type { QueryPlan } from './query-plan.js';
import {
  combine,
  type EventTime,
  isPartial,
  notIncremental,
  type Origin,
  type Relation,
} from './relation.js';
import {
  findAll,
  hiding,
  isCall,
  parseQuery,
  type QueryNode,
  type SelectNode,
  type SetOperationNode,
  selectOf,
  star,
  tableNamed,
} from './syntax-tree.js';
import { SESSION } from './time-windows.js';

/** What the names in a query can mean, besides the plan's own relations. */
export interface Catalog {
  findTable: FindTable;
  findFunction(name: string): JsFunction | undefined;
}

/** Cuts a query into views and steps with state. It refuses one that would need all rows at once. */
export async function planSql(
  plan: QueryPlan,
  sql: string,
  { findTable, findFunction }: Catalog,
): Promise<Relation> {
  const query = translateDialect(await parseQuery(plan.connection, sql), (name) => {
    const jsFunction = findFunction(name) ?? jsFunctionNamed(name);
    if (jsFunction) plan.connection.register(jsFunction);
    return jsFunction;
  });
  plan.usesBatchTime ||= findAll(query, (part) => isCall(part, BATCH_TIME), true).length > 0;
  const planBound = (node: QueryNode): Promise<Relation> => planNode(plan, node);
  return planBound(await bindTables(query, findTable, planBound));
}

function planNode(plan: QueryPlan, node: QueryNode): Promise<Relation> {
  if (!relationsIn(plan, node).some(isPartial)) return planWhole(plan, node);
  if (node.type === 'SELECT_NODE') return planSelect(plan, node as SelectNode);
  if (node.type === 'SET_OPERATION_NODE') return planSetOperation(plan, node as SetOperationNode);
  throw notIncremental('it is recursive', 'Keep streams out of WITH RECURSIVE');
}

/** Whatever reads only whole tables is plain SQL. */
function planWhole(plan: QueryPlan, node: QueryNode): Promise<Relation> {
  refuseSessions(node);
  const inputs = relationsIn(plan, node);
  return plan.view(
    node,
    combine(inputs.some(({ nature }) => nature === 'whole') ? 'whole' : 'static', inputs),
  );
}

function refuseSessions(node: QueryNode): void {
  if (findAll(node, (part) => isCall(part, SESSION), true).length > 0)
    throw notIncremental(
      'it has a session_window() that is not a key by which a stream is grouped',
      'Put it into GROUP BY',
    );
}

async function planSelect(plan: QueryPlan, written: SelectNode): Promise<Relation> {
  const from = await planFrom(plan, written.from_table, (node) => planNode(plan, node));
  const elsewhere = relationsIn(plan, { ...written, from_table: null });
  if (
    elsewhere.some(
      (relation) => isPartial(relation) || (isPartial(from.origin) && relation.nature !== 'static'),
    )
  )
    throw notIncremental('a subquery outside FROM reads a stream', 'Write it as a join');
  const joined = { ...written, from_table: from.table };
  const select = from.pairedAliases.length > 0 ? hiding(PAIR, from.pairedAliases, joined) : joined;
  if (!isPartial(from.origin)) return planWhole(plan, select);
  if (select.sample) throw notIncremental('it takes a sample', 'Filter the rows, as by hash(id) % 100 = 0');
  return planOverStream(plan, select, from);
}

async function planOverStream(plan: QueryPlan, select: SelectNode, from: From): Promise<Relation> {
  const scope = await scopeOf(plan, from);
  await refuseOtherAggregates(plan, select);
  let rows: Relation;
  if (hasAggregation(select)) {
    const { rest, origin, eventTimes } = await planAggregation(plan, select, scope, from.origin);
    if (origin.nature === 'whole') return plan.view(rest, origin);
    rows = await planRowByRow(plan, rest, origin, () => eventTimes);
  } else {
    refuseSessions(select);
    rows = await planRowByRow(plan, select, from.origin, (names) =>
      scope.eventTimesOf(select.select_list, names),
    );
  }
  const keys = distinctKeysOf(
    select,
    scope,
    rows.columns.map(({ name }) => name),
  );
  return keys ? plan.addDeduplication(rows, keys, false) : rows;
}

function refuseOrderAndLimit({ modifiers }: QueryNode): void {
  const fix = 'That works only on an aggregation in complete mode. Or do it in foreachBatch, to one batch';
  if (modifiers.some(({ type }) => type === 'ORDER_MODIFIER'))
    throw notIncremental('it sorts rows that have not all arrived', fix);
  if (modifiers.some(({ type }) => type.startsWith('LIMIT')))
    throw notIncremental('it limits the number of rows', fix);
}

/** A SELECT that gives the same for each row whatever other rows there are. It leaves DISTINCT to its caller. */
function planRowByRow(
  plan: QueryPlan,
  select: SelectNode,
  origin: Origin,
  eventTimesOf: (names: string[]) => (EventTime | undefined)[],
): Promise<Relation> {
  refuseOrderAndLimit(select);
  if (findAll(select, (part) => part.class === 'WINDOW').length > 0)
    throw notIncremental(
      'a function with OVER needs rows of other batches',
      'Group by window(time, length) instead',
    );
  return plan.view({ ...select, modifiers: [] }, origin, eventTimesOf);
}

async function planSetOperation(plan: QueryPlan, node: SetOperationNode): Promise<Relation> {
  const sides = [await planNode(plan, node.left), await planNode(plan, node.right)];
  const [left, right] = sides.map(({ name }) => selectOf([star()], tableNamed(name)));
  const operation = { ...node, left, right };
  if (!sides.some(isPartial)) return planWhole(plan, operation);
  if (!node.setop_type.startsWith('UNION'))
    throw notIncremental(`${node.setop_type} needs all rows of both sides`, 'Write it as a join');
  if (sides.some(({ nature }) => nature !== 'appends'))
    throw notIncremental(
      'UNION has a side that is a static table or is updated',
      'Unite streams only, and aggregate afterwards',
    );
  refuseOrderAndLimit(node);
  const eventTimeAt = (name: string, at: number): EventTime | undefined => {
    const [one, other] = sides.map(
      ({ columns }) =>
        (node.setop_type === 'UNION' ? columns[at] : columns.find((column) => column.name === name))
          ?.eventTime,
    );
    return one && other && { ...one, delayMs: Math.max(one.delayMs, other.delayMs) };
  };
  const all = await plan.view(
    { ...operation, setop_all: true } as QueryNode,
    combine('appends', sides),
    (names) => names.map(eventTimeAt),
  );
  return node.setop_all
    ? all
    : plan.addDeduplication(
        all,
        all.columns.map(({ name }) => name),
        false,
      );
}
