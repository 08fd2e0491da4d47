import { quoteName } from '../language/tokens.js';
import { type JoinSide, StreamJoin } from '../operators/stream-join.js';
import type { From } from './from.js';
import type { QueryPlan } from './query-plan.js';
import { type Column, combine, eventMicros, notIncremental, type Origin, type Relation } from './relation.js';
import type { Scope } from './scope.js';
import {
  allOf,
  column,
  compare,
  conjunctsOf,
  type Expression,
  findAll,
  isColumn,
  isFilter,
  isJoin,
  type JoinRef,
  joinOf,
  named,
  renderExpression,
  renderQuery,
  rewriteOwn,
  selectOf,
  star,
  type TableRef,
  tableNamed,
} from './syntax-tree.js';
import { findTimeBounds, type TimeBound } from './time-bounds.js';

/** Numbers the rows that a join emits, so that each table of the join can be given back under its own name. */
export const PAIR = 'millrace_pair';

const OUTER_SIDES: Record<string, [boolean, boolean]> = {
  LEFT: [true, false],
  ANTI: [true, false],
  RIGHT: [false, true],
  FULL: [true, true],
};

/** One side of a join, with all its tables' columns in one relation and under plain names. */
interface FlatSide {
  scope: Scope;
  input: Relation;
  flat: Map<Column, Column>;
}

async function flatten(plan: QueryPlan, scope: Scope, origin: Origin, prefix: string): Promise<FlatSide> {
  const { table } = scope;
  const all = scope.members.flatMap(({ alias, columns }) => columns.map((each) => ({ alias, each })));
  const items = all.map(({ alias, each }, at) => named(`${prefix}${at}`, column(alias, each.name)));
  const input = await plan.view(selectOf(items, table), origin, () => all.map(({ each }) => each.eventTime));
  return { scope, input, flat: new Map(all.map(({ each }, at) => [each, input.columns[at] as Column])) };
}

/** The join's condition, in the plain names. */
function conditionOf({ condition, using_columns }: JoinRef, [left, right]: [FlatSide, FlatSide]): Expression {
  const flatName = (reference: Expression, { scope, flat }: FlatSide): Expression | undefined => {
    const found = scope.resolve(reference);
    return found && column(flat.get(found.column)?.name as string, ...found.fields);
  };
  const equalities = using_columns.map((name) =>
    compare('EQUAL', flatName(column(name), left) as Expression, flatName(column(name), right) as Expression),
  );
  const isQualifiedBy = (part: Expression, { scope }: FlatSide): boolean =>
    scope.resolve(part)?.fields.length === (part.column_names?.length ?? 0) - 2;
  const toFlat = (part: Expression): Expression | undefined =>
    isQualifiedBy(part, right) ? flatName(part, right) : (flatName(part, left) ?? flatName(part, right));
  return allOf([...equalities, rewriteOwn(condition, toFlat)]) as Expression;
}

/** Whether a name in it means neither side of a join, but both. */
function mergesColumns(table: TableRef): boolean {
  if (!isJoin(table)) return false;
  const isMerging = table.join_type === 'FULL' && table.using_columns.some((name) => name !== PAIR);
  return isMerging || mergesColumns(table.left) || mergesColumns(table.right);
}

/** Joins the views of a side's tables as its own tables were joined, so that the same names mean the same. */
function rejoin(table: TableRef, views: Map<string, TableRef>): TableRef {
  if (!isJoin(table)) return views.get(table.alias) as TableRef;
  const left = rejoin(table.left, views);
  if (isFilter(table)) return left;
  const using = table.using_columns.filter((name) => name !== PAIR);
  return joinOf(left, rejoin(table.right, views), using.length > 0 ? table.join_type : 'INNER', [
    PAIR,
    ...using,
  ]);
}

async function specOf(
  plan: QueryPlan,
  side: FlatSide,
  condition: Expression,
  bound: TimeBound | undefined,
  isOuter: boolean,
): Promise<JoinSide> {
  const { input, scope } = side;
  const isOwn = (part: Expression): boolean =>
    input.columns.some(({ name }) => name === part.column_names?.[0]);
  const own = allOf(conjunctsOf(condition).filter((each) => findAll(each, isColumn, true).every(isOwn)));
  const time = bound?.column ?? input.columns.find(({ eventTime }) => eventTime);
  return {
    input,
    purpose: `joining ${scope.members.flatMap(({ columns }) => columns.map(({ name }) => name.toLowerCase())).join(', ')}${isOuter ? ' (outer)' : ''}`,
    timeUs: time?.eventTime && eventMicros(time.name, time.eventTime),
    keepMs: bound?.keepMs,
    canMatch: own ? await renderExpression(plan.connection, own) : 'true',
    isOuter,
  };
}

/** Gives a side's tables back. The watermark goes on applying to the time that the join bounds. */
async function unflatten(
  plan: QueryPlan,
  { scope, flat }: FlatSide,
  rows: string,
  bound: TimeBound | undefined,
  origin: Origin,
): Promise<Pick<From, 'table' | 'members'>> {
  const views = new Map<string, TableRef>();
  const members: From['members'] = [];
  for (const { alias, columns } of scope.members) {
    const items = columns.map((each) => `${flat.get(each)?.name} AS ${quoteName(each.name)}`);
    views.set(
      alias,
      tableNamed((await plan.view(`SELECT ${items}, rowid AS ${PAIR} FROM ${rows}`, origin)).name, alias),
    );
    members.push({
      alias,
      columns: columns.map((each) => ({
        ...each,
        eventTime: flat.get(each) === bound?.column ? each.eventTime : undefined,
      })),
    });
  }
  return { table: rejoin(scope.table, views), members };
}

/** Plans a join of two streams. What it gives can be selected from just as the join could. */
export async function planStreamJoin(
  plan: QueryPlan,
  join: JoinRef,
  scopes: Scope[],
  origins: Origin[],
): Promise<From> {
  if (join.ref_type !== 'REGULAR')
    throw notIncremental('two streams are joined without ON or USING', 'Give the join a condition');
  if (mergesColumns(join.left) || mergesColumns(join.right))
    throw notIncremental(
      'a FULL JOIN with USING is joined with a further stream',
      'Put the first join into a subquery',
    );
  await plan.connection.describe(await renderQuery(plan.connection, selectOf([star()], join)));
  const left = await flatten(plan, scopes[0] as Scope, origins[0] as Origin, 'l');
  const right = await flatten(plan, scopes[1] as Scope, origins[1] as Origin, 'r');
  const condition = conditionOf(join, [left, right]);
  const [leftBound, rightBound] = await findTimeBounds(plan.connection, condition, [left.input, right.input]);
  const [isLeftOuter, isRightOuter] = OUTER_SIDES[join.join_type] ?? [false, false];
  const fix =
    'Give both a watermark, and bound the times in the condition, as in b.ts BETWEEN a.ts AND a.ts + INTERVAL 1 MINUTE';
  if ((isLeftOuter && !leftBound) || (isRightOuter && !rightBound))
    throw notIncremental(
      `a ${join.join_type.toLowerCase()} join of two streams could never tell that a row has no match`,
      fix,
    );
  if (!leftBound || !rightBound) plan.warnOfGrowth('The join of two streams', fix);

  const name = plan.newName();
  const before = combine('appends', origins);
  const operator = new StreamJoin(plan.connection, {
    name,
    sides: [
      await specOf(plan, left, condition, leftBound, isLeftOuter),
      await specOf(plan, right, condition, rightBound, isRightOuter),
    ],
    condition: await renderExpression(plan.connection, condition),
    isSemi: join.join_type === 'SEMI',
    lagMs: before.lagMs,
  });
  await operator.create();
  const lagMs = before.lagMs + Math.max(0, leftBound?.keepMs ?? 0, rightBound?.keepMs ?? 0);
  const origin = plan.addOperator('join', operator, [left.input, right.input], { ...before, lagMs });

  const lefts = await unflatten(
    plan,
    left,
    `${name} WHERE ${join.join_type === 'ANTI' ? '_right IS NULL' : '_left IS NOT NULL'}`,
    leftBound,
    origin,
  );
  const rights = await unflatten(plan, right, `${name} WHERE _right IS NOT NULL`, rightBound, origin);
  const { table, members } = isFilter(join)
    ? lefts
    : {
        table: joinOf(lefts.table, rights.table, join.join_type, [PAIR, ...join.using_columns]),
        members: [...lefts.members, ...rights.members],
      };
  return { table, members, origin, pairedAliases: members.map(({ alias }) => alias) };
}
