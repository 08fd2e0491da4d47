import { isSameName } from '../language/tokens.js';
import { Aggregation } from '../operators/aggregation.js';
import { findSplit, INCREMENTAL_AGGREGATES, type SplitAggregate } from '../operators/partials.js';
import { findOtherAggregate } from './aggregate-names.js';
import { GroupKeys, labelOf } from './group-keys.js';
import type { QueryPlan } from './query-plan.js';
import {
  columnNamed,
  type EventTime,
  notIncremental,
  type Origin,
  type OutputMode,
  type Relation,
} from './relation.js';
import type { Scope } from './scope.js';
import {
  column,
  constant,
  type Expression,
  findAll,
  isCall,
  isColumn,
  isStar,
  named,
  renderQuery,
  rewriteOwn,
  type SelectNode,
  selectOf,
  tableNamed,
} from './syntax-tree.js';

/** Keeps the operator's columns apart from the names that the SELECT gives. */
const OWN_PREFIX = 'millrace_';
const NATURES = { append: 'appends', update: 'updates', complete: 'whole' } as const;

function isAggregate(part: Expression): boolean {
  return isCall(part, ...INCREMENTAL_AGGREGATES);
}

/** The parts of a SELECT that are computed after its grouping. */
function resultsOf({
  select_list,
  having,
  qualify,
  modifiers,
}: SelectNode): Pick<SelectNode, 'select_list' | 'having' | 'qualify' | 'modifiers'> {
  return { select_list, having, qualify, modifiers };
}

export function hasAggregation(select: SelectNode): boolean {
  const isGrouped = select.group_sets.length > 0 || select.aggregate_handling === 'FORCE_AGGREGATES';
  return isGrouped || select.having !== null || findAll(resultsOf(select), isAggregate).length > 0;
}

export async function refuseOtherAggregates({ connection }: QueryPlan, select: SelectNode): Promise<void> {
  const name = await findOtherAggregate(connection, resultsOf(select));
  if (name) throw cannotSplit(`${name}()`);
}

function cannotSplit(what: string): Error {
  return notIncremental(
    `${what} would need all rows of a group at once`,
    'Use count, sum, avg, min, max, stddev, max_by or approx_count_distinct, or apply a list function to collect_list()',
  );
}

/** A call of an aggregate function, whose arguments and filter are columns of the operator's input. */
class AggregateCall {
  readonly label: string;
  readonly inputs: Expression[];
  private readonly found: NonNullable<ReturnType<typeof findSplit>>;

  constructor(
    readonly name: string,
    private readonly call: Expression,
    scope: Scope,
  ) {
    const { function_name: written, children = [], distinct, filter, order_bys } = call;
    const found = order_bys?.orders.length
      ? undefined
      : findSplit(`${written}${distinct ? ' distinct' : ''}`, children.length);
    if (!found)
      throw cannotSplit(
        `${written}() with ${order_bys?.orders.length ? 'ORDER BY' : distinct ? 'DISTINCT' : 'these arguments'}`,
      );
    this.found = found;
    this.label = `${found.name.replace('_star', '')}(${children.map((child) => labelOf(child, scope)).join(', ')})`;
    this.inputs = [
      ...children.map((child, at) => named(`${name}_${at}`, child)),
      ...(filter ? [named(`${name}_filter`, filter)] : []),
    ];
  }

  split(input: Relation): SplitAggregate {
    const args = (this.call.children ?? []).map((_, at) => `${this.name}_${at}`);
    const filter = (condition?: string): string => {
      const conditions = [this.call.filter && `${this.name}_filter`, condition].filter(Boolean);
      return conditions.length > 0 ? `FILTER (${conditions.join(' AND ')})` : '';
    };
    return this.found.split({ args, filter, type: args[0] ? columnNamed(input, args[0]).type : '' });
  }
}

function refuseUnsuitedMode(mode: OutputMode, keys: GroupKeys, origin: Origin): void {
  if (origin.nature === 'updates')
    throw notIncremental(
      'it aggregates rows that later batches update',
      'Use append mode with watermarked windows, or complete mode',
    );
  if (mode === 'update' && keys.isSession)
    throw notIncremental('sessions merge, which update mode cannot show', 'Use append or complete mode');
  if (mode === 'append' && keys.endUs === undefined) {
    throw notIncremental(
      'append mode emits a group once it is final, and nothing says when these groups are',
      'Use update or complete mode, or set a watermark and group by a window on its column',
    );
  }
}

/** Adds the step that keeps a SELECT's groups. `rest` is what the SELECT still has to do with the groups that it emits. */
export async function planAggregation(
  plan: QueryPlan,
  select: SelectNode,
  scope: Scope,
  origin: Origin,
): Promise<{ rest: SelectNode; origin: Origin; eventTimes: (EventTime | undefined)[] }> {
  const { connection } = plan;
  const mode = plan.mode as OutputMode;
  const described = await connection.describe(await renderQuery(connection, select));
  if (findAll(select.select_list, isStar).length > 0)
    throw notIncremental('an aggregation selects *', 'Name its columns');
  if (select.group_sets.length > 1)
    throw notIncremental('it has ROLLUP, CUBE or GROUPING SETS', 'Run a query for each grouping');
  const keys = new GroupKeys(select, scope, isAggregate);
  refuseUnsuitedMode(mode, keys, origin);

  const calls = new Map<string, AggregateCall>();
  const results = rewriteOwn(resultsOf(select), (part) => {
    if (part.class === undefined) return undefined;
    const identity = scope.identityOf(part);
    if (isAggregate(part) && !calls.has(identity))
      calls.set(identity, new AggregateCall(`a${calls.size}`, part, scope));
    const [name, ...fields] = isAggregate(part)
      ? [calls.get(identity)?.name as string]
      : (keys.find(part) ?? []);
    return name === undefined ? undefined : named(part.alias, column(OWN_PREFIX + name, ...fields));
  });
  const inSubqueries = findAll(
    findAll(results, (part) => part.class === 'SUBQUERY'),
    isColumn,
    true,
  );
  if (
    inSubqueries.some(
      (part) => scope.resolve(part)?.alias === part.column_names?.[0] && part.column_names?.[1],
    )
  )
    throw notIncremental(
      'a subquery refers to the groups of an aggregation',
      'Aggregate in FROM, and put the subquery around that',
    );

  const items = [
    ...keys.inputs,
    ...[...calls.values()].flatMap((call) => call.inputs),
    named('one', constant(1)),
  ];
  const input = await plan.view(selectOf(items, select.from_table, select.where_clause), origin);
  const labels = [...calls.values()].map(({ label }) => label).join(', ') || 'groups';
  const operator = await Aggregation.create(connection, {
    name: plan.newName(),
    purpose: keys.labels.length > 0 ? `${labels} by ${keys.labels.join(', ')}` : labels,
    mode,
    input: input.name,
    keys: keys.inputs.map(({ alias }) => alias),
    aggregates: new Map([...calls.values()].map((call) => [call.name, call.split(input)])),
    endUs: keys.endUs,
    lagMs: origin.lagMs,
  });
  if (mode === 'update' && keys.endUs === undefined && keys.hasWindow)
    plan.warnOfGrowth('Grouping by a window with no watermark', 'Set one on its time');
  const after = plan.addOperator('aggregate', operator, [input], { ...origin, nature: NATURES[mode] });
  const groups = await plan.view(operator.selectOutput(OWN_PREFIX), after);
  const select_list = results.select_list.map((item, at) => named(described[at]?.name as string, item));
  const rest = {
    ...selectOf(select_list, tableNamed(groups.name), results.having),
    qualify: results.qualify,
    modifiers: keepAliases(select, results.modifiers),
  };
  return { rest, origin: after, eventTimes: select.select_list.map((item) => keys.eventTimeOf(item)) };
}

/** In ORDER BY and DISTINCT ON, a bare name means a column of the result before one of the input. */
function keepAliases(
  { select_list, modifiers }: SelectNode,
  rewritten: SelectNode['modifiers'],
): SelectNode['modifiers'] {
  const isAlias = ({ column_names }: Expression): boolean =>
    column_names?.length === 1 &&
    select_list.some(({ alias }) => isSameName(alias, column_names[0] as string));
  return rewritten.map((modifier, at) => {
    const written = modifiers[at] as typeof modifier;
    if (modifier.type === 'DISTINCT_MODIFIER') return written;
    const orders = modifier.orders?.map((order, place) =>
      isAlias(written.orders?.[place]?.expression as Expression)
        ? (written.orders?.[place] as typeof order)
        : order,
    );
    return { ...modifier, orders };
  });
}
