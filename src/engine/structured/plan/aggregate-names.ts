import type { Connection } from '../database/database.js';
import { INCREMENTAL_AGGREGATES } from '../operators/partials.js';
import { type Expression, visitOwn } from './syntax-tree.js';

/** Asking DuckDB takes a while, so it is not asked about these. */
const KNOWN_SCALAR = /^(?:\W+|(?:millrace|timestamp|unix)_\w+|struct_extract)$/;

let names: Promise<Set<string>> | undefined;

/** DuckDB's aggregate functions, and the macros that call one on the rows around them. */
async function listAggregates(connection: Connection): Promise<Set<string>> {
  const functions = await connection.rows<[name: string, macro: string | null]>(
    "SELECT DISTINCT function_name, macro_definition FROM duckdb_functions() WHERE function_type IN ('aggregate', 'macro')",
  );
  const found = new Set(functions.flatMap(([name, macro]) => (macro === null ? [name] : [])));
  const callsOne = (macro: string): boolean =>
    !/\bSELECT\b/.test(macro) &&
    [...macro.matchAll(/(\w+)"?\(/g)].some(([, name]) => found.has(name as string));
  for (let size = 0; size < found.size; ) {
    size = found.size;
    for (const [name, macro] of functions) if (macro !== null && callsOne(macro)) found.add(name);
  }
  return found;
}

/** The name of an aggregate function in a SELECT's clauses that has no partial results. */
export async function findOtherAggregate(
  connection: Connection,
  clauses: object,
): Promise<string | undefined> {
  const called: string[] = [];
  visitOwn(
    clauses,
    (part: Expression) => part.class === 'FUNCTION' && called.push(part.function_name as string),
  );
  const unknown = called.filter((name) => !INCREMENTAL_AGGREGATES.includes(name) && !KNOWN_SCALAR.test(name));
  if (unknown.length === 0) return undefined;
  names ??= listAggregates(connection);
  const aggregates = await names;
  return unknown.find((name) => aggregates.has(name));
}
