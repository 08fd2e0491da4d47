import type { Connection } from '../database/database.js';
import type { BatchTable } from '../operators/batch-table.js';

interface PlanNode {
  type: string;
  children?: PlanNode[];
  names?: string[];
  column_indexes?: { index: number }[];
  function_data?: { table?: string };
}

function flatten(node: PlanNode): PlanNode[] {
  return [node, ...(node.children ?? []).flatMap(flatten)];
}

/** The scans in DuckDB's plan for a query. Gives nothing where the plan cannot be had, or has skipped a part. */
async function scansOf(connection: Connection, select: string): Promise<PlanNode[] | undefined> {
  const json = await connection.run<string>('SELECT json_serialize_plan($1::VARCHAR, optimize := true)', [
    select,
  ]);
  const nodes = (JSON.parse(json).plans as PlanNode[] | undefined)?.flatMap(flatten);
  return nodes?.some(({ type }) => type === 'LOGICAL_EMPTY_RESULT')
    ? undefined
    : nodes?.filter(({ type }) => type === 'LOGICAL_GET');
}

/** Narrows each table, from the last to the first, to the columns that are read from it. In doubt all are kept. */
export async function dropUnusedColumns(
  connection: Connection,
  consumed: string[],
  tables: BatchTable[],
): Promise<void> {
  const scans: PlanNode[] = [];
  let selects = consumed.map((name) => `FROM ${name}`);
  for (const table of tables.toReversed()) {
    for (const select of selects) {
      const found = await scansOf(connection, select);
      if (!found) return;
      scans.push(...found);
    }
    const own = scans.filter((scan) => scan.function_data?.table === table.name);
    await table.narrowTo(
      new Set(
        own.flatMap(({ names = [], column_indexes = [] }) =>
          column_indexes.flatMap(({ index }) => names[index] ?? []),
        ),
      ),
    );
    selects = table.input === undefined ? [] : [table.selectFrom(table.input)];
  }
}
