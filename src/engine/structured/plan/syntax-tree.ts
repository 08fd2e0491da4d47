import { MillraceError } from '../../errors.js';
import type { Connection } from '../database/database.js';
import { isName, isToken, quoteName, replaceTokens } from '../language/tokens.js';

// The parts of DuckDB's syntax tree that planning looks at. All else is carried along as it is.

export interface Expression {
  class: string;
  type: string;
  alias: string;
  column_names?: string[];
  function_name?: string;
  children?: Expression[];
  filter?: Expression | null;
  distinct?: boolean;
  order_bys?: { type: string; orders: unknown[] };
  value?: { type: { id: string }; is_null: boolean; value?: unknown };
  child?: Expression;
  cast_type?: { id: string; type_info: null };
  try_cast?: boolean;
  left?: Expression;
  right?: Expression;
  input?: Expression;
  lower?: Expression;
  upper?: Expression;
  lhs?: Expression;
  expr?: Expression;
}

export interface Star extends Expression {
  relation_name: string;
  exclude_list: string[];
  qualified_exclude_list: { column: string }[];
  replace_list: { key: string }[];
  rename_list: { key: { column: string }; value: string }[];
  columns: boolean;
}

export interface TableRef {
  type: string;
  alias: string;
  sample?: object | null;
  table_name?: string;
  schema_name?: string;
  column_name_alias?: string[];
  subquery?: { node: QueryNode };
  function?: Expression;
}

export interface JoinRef extends TableRef {
  left: TableRef;
  right: TableRef;
  condition: Expression | null;
  join_type: string;
  ref_type: string;
  using_columns: string[];
}

export interface Modifier {
  type: 'DISTINCT_MODIFIER' | 'ORDER_MODIFIER' | 'LIMIT_MODIFIER' | 'LIMIT_PERCENT_MODIFIER';
  distinct_on_targets?: Expression[];
  orders?: { expression: Expression }[];
}

export interface QueryNode {
  type: string;
  modifiers: Modifier[];
  cte_map: { map: { key: string; value: { aliases: string[]; query: { node: QueryNode } } }[] };
}

export interface SelectNode extends QueryNode {
  select_list: Expression[];
  from_table: TableRef;
  where_clause: Expression | null;
  group_expressions: Expression[];
  group_sets: number[][];
  aggregate_handling: string;
  having: Expression | null;
  qualify: Expression | null;
  sample: object | null;
}

export interface SetOperationNode extends QueryNode {
  setop_type: string;
  setop_all: boolean;
  left: QueryNode;
  right: QueryNode;
}

const TEXT_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

/** A number that JavaScript would round, or write differently, travels as text. */
function parseExactly(json: string): {
  error: boolean;
  error_type: string;
  error_message: string;
  position?: string;
  statements: { node: QueryNode }[];
} {
  const keep = (token: string): string =>
    token[0] === '"' || String(Number(token)) === token ? token : `{"$number":"${token}"}`;
  return JSON.parse(json.replace(TEXT_OR_NUMBER, keep));
}

/** Spark's spellings that DuckDB's parser would refuse. */
function respell(sql: string): string {
  return replaceTokens(sql, (token, around) => {
    if (token.kind === 'name') return quoteName(token.value);
    if (isToken(token, 'left') && (isToken(around(1), 'semi') || isToken(around(1), 'anti'))) return '';
    const isWindowClause = isName(around(1)) && isToken(around(2), 'as') && isToken(around(3), '(');
    return isToken(token, 'window') && !isWindowClause ? '"window"' : undefined;
  });
}

export async function parseQuery(connection: Connection, written: string): Promise<QueryNode> {
  const sql = respell(written);
  const parsed = parseExactly(await connection.run<string>('SELECT json_serialize_sql($1::VARCHAR)', [sql]));
  const [statement, second] = parsed.statements ?? [];
  if (statement && !second) return statement.node;
  if (parsed.error_type !== 'parser')
    throw new MillraceError('INVALID_SQL', 'A query is one statement that only reads. Give a single SELECT.');
  const position = Number(parsed.position ?? sql.length);
  const excerpt = sql.slice(Math.max(0, position - 60), position + 40).replace(/\s+/g, ' ');
  throw new MillraceError('INVALID_SQL', `The SQL has a ${parsed.error_message}, in: ${excerpt}`);
}

export function renderQuery(connection: Connection, node: QueryNode): Promise<string> {
  const json = JSON.stringify({ error: false, statements: [{ node, named_param_map: [] }] });
  return connection.run<string>('SELECT json_deserialize_sql($1::VARCHAR::JSON)', [
    json.replace(/\{"\$number":"([^"]+)"\}/g, '$1'),
  ]);
}

export async function renderExpression(connection: Connection, expression: Expression): Promise<string> {
  const select = selectOf([named('', expression)], { type: 'EMPTY', alias: '' });
  return (await renderQuery(connection, select)).replace(/^SELECT /, '');
}

/** A copy in which all that `replace` answers for is replaced, and not looked into. */
export function rewrite<Tree>(
  tree: Tree,
  replace: (part: Expression & TableRef) => object | undefined,
): Tree {
  if (typeof tree !== 'object' || tree === null) return tree;
  if (Array.isArray(tree)) return tree.map((item) => rewrite(item, replace)) as Tree;
  return (replace(tree as never) as Tree | undefined) ?? rewriteParts(tree, replace);
}

export function rewriteParts<Tree extends object>(tree: Tree, replace: Parameters<typeof rewrite>[1]): Tree {
  return Object.fromEntries(Object.entries(tree).map(([key, part]) => [key, rewrite(part, replace)])) as Tree;
}

/** The same, but only within one SELECT: it passes over subqueries, and the parameters of lambdas. */
export function rewriteOwn<Tree>(
  tree: Tree,
  replace: Parameters<typeof rewrite>[1],
  parameters: string[] = [],
): Tree {
  return rewrite(tree, (part) => {
    if (isColumn(part) && parameters.includes(firstNameOf(part))) return part;
    const replaced = replace(part);
    if (replaced) return replaced;
    if (part.class === 'SUBQUERY') return { ...part, child: rewriteOwn(part.child, replace, parameters) };
    const declared = part.class === 'LAMBDA' ? parametersOf(part) : [];
    return declared.length > 0
      ? { ...part, expr: rewriteOwn(part.expr, replace, [...parameters, ...declared]) }
      : undefined;
  });
}

function firstNameOf({ column_names = [] }: Expression): string {
  return column_names[0]?.toLowerCase() ?? '';
}

/** JSON's arrow is parsed as a lambda too, but its right side never names its left. */
function parametersOf({ lhs, expr }: Expression): string[] {
  const [declared = [], used = []] = [lhs, expr].map((side) =>
    findAll(side, isColumn, true).map(firstNameOf),
  );
  return declared.some((name) => used.includes(name)) ? declared : [];
}

export function visitOwn(tree: unknown, visit: (part: Expression) => unknown): void {
  rewriteOwn(tree, (part) => void visit(part));
}

/** The outermost parts that match, of one SELECT or else at any depth. */
export function findAll(
  tree: unknown,
  matches: (part: Expression & TableRef) => boolean,
  isDeep = false,
): (Expression & TableRef)[] {
  const found: (Expression & TableRef)[] = [];
  (isDeep ? rewrite : rewriteOwn)(tree, (part) => {
    if (!matches(part)) return undefined;
    found.push(part);
    return part;
  });
  return found;
}

export function isColumn(part: Expression): part is Expression & { column_names: string[] } {
  return part.class === 'COLUMN_REF';
}

export function isStar(part: Expression): part is Star {
  return part.class === 'STAR';
}

export function isCall(part: Expression, ...names: string[]): boolean {
  return part.class === 'FUNCTION' && names.includes(part.function_name as string);
}

export function isJoin(table: TableRef): table is JoinRef {
  return table.type === 'JOIN';
}

/** Whether it gives only the left side's columns. */
export function isFilter({ join_type }: JoinRef): boolean {
  return join_type === 'SEMI' || join_type === 'ANTI';
}

/** The value of a constant. */
export function constantOf(expression: Expression | undefined): unknown {
  return expression?.class === 'CONSTANT' ? expression.value?.value : undefined;
}

export function conjunctsOf(condition: Expression | null): Expression[] {
  return condition?.type === 'CONJUNCTION_AND'
    ? (condition.children ?? []).flatMap(conjunctsOf)
    : condition
      ? [condition]
      : [];
}

export function named(alias: string, expression: Expression): Expression {
  return { ...expression, alias };
}

export function column(...names: string[]): Expression {
  return { class: 'COLUMN_REF', type: 'COLUMN_REF', alias: '', column_names: names };
}

export function constant(value: string | number): Expression {
  const type = { id: typeof value === 'string' ? 'VARCHAR' : 'BIGINT' };
  return { class: 'CONSTANT', type: 'VALUE_CONSTANT', alias: '', value: { type, is_null: false, value } };
}

export function call(name: string, ...children: Expression[]): Expression {
  const unnamed = children.map((child) => named('', child));
  return {
    class: 'FUNCTION',
    type: 'FUNCTION',
    alias: '',
    function_name: name,
    children: unnamed,
    order_bys: { type: 'ORDER_MODIFIER', orders: [] },
  };
}

export function compare(type: 'EQUAL' | 'LESSTHAN', left: Expression, right: Expression): Expression {
  return { class: 'COMPARISON', type: `COMPARE_${type}`, alias: '', left, right };
}

export function allOf(conditions: (Expression | null)[]): Expression | null {
  const children = conditions.filter((condition) => condition !== null);
  return children.length > 1
    ? { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', alias: '', children }
    : (children[0] ?? null);
}

export function star(table = ''): Star {
  const lists = { exclude_list: [], qualified_exclude_list: [], replace_list: [], rename_list: [] };
  return { class: 'STAR', type: 'STAR', alias: '', relation_name: table, columns: false, ...lists };
}

/** Keeps a helper column out of every star that would show it. `tables` are those that have it. */
export function hiding(name: string, tables: string[], select: SelectNode): SelectNode {
  const select_list = rewriteOwn(select.select_list, (part) => {
    const shows =
      isStar(part) &&
      ['', ...tables].some((table) => table.toLowerCase() === part.relation_name.toLowerCase());
    return shows
      ? { ...part, exclude_list: [...(part as Expression as Star).exclude_list, name] }
      : undefined;
  });
  return { ...select, select_list };
}

export function tableNamed(name: string, alias = '', columnAliases: string[] = []): TableRef {
  return { type: 'BASE_TABLE', alias, table_name: name, column_name_alias: columnAliases };
}

export function joinOf(left: TableRef, right: TableRef, type: string, using: string[]): JoinRef {
  const ref_type = using.length > 0 ? 'REGULAR' : 'CROSS';
  return {
    type: 'JOIN',
    alias: '',
    left,
    right,
    condition: null,
    join_type: type,
    ref_type,
    using_columns: using,
  };
}

export function selectOf(items: Expression[], from: TableRef, where: Expression | null = null): SelectNode {
  return {
    type: 'SELECT_NODE',
    modifiers: [],
    cte_map: { map: [] },
    select_list: items,
    from_table: from,
    where_clause: where,
    group_expressions: [],
    group_sets: [],
    aggregate_handling: 'STANDARD_HANDLING',
    having: null,
    qualify: null,
    sample: null,
  };
}
