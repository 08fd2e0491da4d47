import type { Connection } from './database.js';

/** One operator of DuckDB's plan for a statement. */
export interface PlanNode {
  name?: string;
  children: PlanNode[];
  extra_info?: { Table?: string };
  /** How many rows it gave, if it was run. */
  operator_cardinality?: number;
}

function flatten(node: PlanNode): PlanNode[] {
  return [node, ...node.children.flatMap(flatten)];
}

export async function explain(
  connection: Connection,
  statement: string,
  { runs = false } = {},
): Promise<PlanNode[]> {
  const [[, json]] = (await connection.rows(
    `EXPLAIN (${runs ? 'ANALYZE, ' : ''}FORMAT json) ${statement}`,
  )) as [[string, string]];
  return [JSON.parse(json) as PlanNode | PlanNode[]].flat().flatMap(flatten);
}
