import type { Connection } from '../database/database.js';
import { explain, type PlanNode } from '../database/explain.js';
import type { BatchTable } from '../operators/batch-table.js';

/** A statement that each batch runs, and the table that it fills, if that is a `BatchTable`. */
interface Read {
  select: string;
  filled?: BatchTable;
}

function wordsIn({ extra_info = {} }: PlanNode): string[] {
  const parts = Object.entries(extra_info).filter(([key]) => key !== 'Table' && key !== 'Type');
  return (
    parts
      .map(([, text]) => text)
      .join()
      .match(/\w+/g) ?? []
  );
}

/** Narrows each table, from the last to the first, to the columns that DuckDB's scans of it name. In doubt they are kept. */
export async function dropUnusedColumns(
  connection: Connection,
  consumed: string[],
  tables: BatchTable[],
): Promise<void> {
  const scans: { node: PlanNode; alone: BatchTable | undefined }[] = [];
  let reads: Read[] = consumed.map((name) => ({ select: `FROM ${name}` }));
  for (const table of tables.toReversed()) {
    for (const { select, filled } of reads) {
      const leaves = (await explain(connection, select)).filter(({ children }) => children.length === 0);
      // A part that the plan skips now may be run another time.
      if (leaves.some(({ name }) => name?.trim() === 'EMPTY_RESULT')) return;
      scans.push(...leaves.map((node) => ({ node, alone: leaves.length === 1 ? filled : undefined })));
    }
    const own = scans.filter(({ node }) => node.extra_info?.Table?.split('.').at(-1) === table.stored);
    const words = new Set(own.flatMap(({ node }) => wordsIn(node)));
    await table.narrowTo((name) => words.has(name) || /\W/.test(name));
    table.onlyReader = own.length === 1 ? own[0]?.alone : undefined;
    reads = table.input === undefined ? [] : [{ select: table.selectFrom(table.input), filled: table }];
  }
}
