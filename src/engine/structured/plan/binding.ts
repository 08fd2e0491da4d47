import { isSameName } from '../language/tokens.js';
import type { Relation } from './relation.js';
import {
  findAll,
  type QueryNode,
  rewriteParts,
  selectOf,
  star,
  type TableRef,
  tableNamed,
} from './syntax-tree.js';

/** Plans the view of that name, if there is one. */
export type FindTable = (name: string) => Promise<Relation> | undefined;

function withCommonTables(
  { cte_map }: QueryNode,
  outer: FindTable,
  planNode: (node: QueryNode) => Promise<Relation>,
): FindTable {
  return cte_map.map.reduce((earlier: FindTable, { key, value }): FindTable => {
    const renamed = { type: 'SUBQUERY', alias: key, subquery: value.query, column_name_alias: value.aliases };
    let planned: Promise<Relation> | undefined;
    return (name) => {
      if (!isSameName(name, key)) return earlier(name);
      planned ??= bindTables(selectOf([star()], renamed), earlier, planNode).then(planNode);
      return planned;
    };
  }, outer);
}

/** Makes each name of a view, or of a WITH query, name the relation that it was planned as. */
export async function bindTables(
  node: QueryNode,
  outer: FindTable,
  planNode: (node: QueryNode) => Promise<Relation>,
): Promise<QueryNode> {
  const common = node.cte_map.map;
  // A recursive query cannot be planned by itself, so it stays with DuckDB.
  const isRecursive = common.some(({ value }) => value.query.node.type === 'RECURSIVE_CTE_NODE');
  const find: FindTable = isRecursive
    ? (name) => (common.some(({ key }) => isSameName(key, name)) ? undefined : outer(name))
    : withCommonTables(node, outer, planNode);
  const body = isRecursive ? node : { ...node, cte_map: { map: [] } };
  const bound = new Map<object, object>();
  for (const part of findAll(
    Object.values(body),
    (each) => each.type === 'BASE_TABLE' || 'cte_map' in each,
    true,
  ))
    bound.set(
      part,
      'cte_map' in part
        ? await bindTables(part as unknown as QueryNode, find, planNode)
        : await bindTable(part, find),
    );
  return rewriteParts(body, (part) => bound.get(part));
}

async function bindTable(table: TableRef, find: FindTable): Promise<TableRef> {
  const written = table.table_name as string;
  const relation = table.schema_name ? undefined : await find(written);
  return relation
    ? { ...table, ...tableNamed(relation.name, table.alias || written, table.column_name_alias) }
    : table;
}
