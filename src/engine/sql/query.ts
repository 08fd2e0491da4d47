import {
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBPreparedStatement,
  StatementType,
} from '@duckdb/node-api';
import { MillraceError, messageOf } from '../errors.js';
import { readJobTables, type TablePlaces } from './job-tables.js';
import { toJsonValue } from './json-values.js';
import { loadTable } from './load-table.js';
import { OUT_OF_MEMORY } from './memory.js';

export interface Query extends TablePlaces {
  sql: string;
  maxRows: number;
  maxResultBytes: number;
}

export interface QueryResult {
  columns: string[];
  types: string[];
  rows: unknown[][];
  /** Whether a limit left rows out. */
  isTruncated: boolean;
  batchId: number | null;
}

/** It can reach no file, network or extension, and no statement can change that. */
async function openSealed(memoryBytes: number): Promise<DuckDBConnection> {
  const instance = await DuckDBInstance.create(':memory:', {
    threads: '1',
    memory_limit: `${memoryBytes}B`,
    temp_directory: '',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
  });
  const connection = await instance.connect();
  await connection.run(
    "SET TimeZone = 'UTC'; SET enable_external_access = false; SET lock_configuration = true",
  );
  return connection;
}

function notReadOnly(): MillraceError {
  return new MillraceError('INVALID_SQL', 'A query is one statement that only reads. Send a single SELECT.');
}

async function prepareSelect(connection: DuckDBConnection, sql: string): Promise<DuckDBPreparedStatement> {
  // Only a SELECT can be serialised, and this only parses. Preparing another statement may already act on it.
  const parsed = await connection.runAndReadAll('SELECT json_serialize_sql($1::VARCHAR)', [sql]);
  const { statements, error_type: errorType } = JSON.parse(parsed.value(0, 0) as string);
  // Preparing gives the syntax error, with its place.
  if (errorType !== 'parser' && statements?.length !== 1) throw notReadOnly();
  const statement = await connection.prepare(sql);
  if (statement.statementType !== StatementType.SELECT) throw notReadOnly();
  return statement;
}

/** A column with no values yet could be of any type. It is taken for a number, and failing that for text. */
async function prepareRetyping(
  connection: DuckDBConnection,
  sql: string,
  retypings: string[],
): Promise<DuckDBPreparedStatement> {
  try {
    return await prepareSelect(connection, sql);
  } catch (error) {
    for (const retyping of retypings.length > 1 ? [...retypings, retypings.join(';')] : retypings) {
      await connection.run(`BEGIN; ${retyping}`);
      const statement = await prepareSelect(connection, sql).catch(() => undefined);
      if (statement) return statement;
      await connection.run('ROLLBACK');
    }
    throw error;
  }
}

async function readRows(
  statement: DuckDBPreparedStatement,
  query: Query,
): Promise<Omit<QueryResult, 'batchId'>> {
  const result = await statement.stream();
  const head = { columns: result.columnNames(), types: result.columnTypes().map(String) };
  const rows: unknown[][] = [];
  let bytes = 0;
  for (let chunk = await result.fetchChunk(); chunk?.rowCount; chunk = await result.fetchChunk()) {
    for (let at = 0; at < chunk.rowCount; at++) {
      const row = chunk.convertRowValues(at, toJsonValue);
      bytes += JSON.stringify(row).length;
      if (rows.length === query.maxRows || bytes > query.maxResultBytes)
        return { ...head, rows, isTruncated: true };
      rows.push(row);
    }
  }
  return { ...head, rows, isTruncated: false };
}

/** Loading is the cost of a query, so it loads the tables that it names. One that names none may list them all. */
function namedIn(sql: string, names: string[]): string[] {
  const wordsOf = (text: string): string =>
    ` ${text
      .toLowerCase()
      .match(/[\p{L}\d_]+/gu)
      ?.join(' ')} `;
  const words = wordsOf(sql);
  const named = names.filter((name) => words.includes(wordsOf(name)));
  return named.length > 0 ? named : names;
}

/** Answers one query on a running job. Stopping DuckDB in mid-query aborts its process, so give it one of its own. */
export async function runQuery(query: Query): Promise<QueryResult> {
  const { batchId, names, chosen } = await readJobTables(query, (all) => namedIn(query.sql, all));
  const connection = await openSealed(query.memoryBytes);
  try {
    const retypings: string[] = [];
    for (const [name, rows] of chosen) retypings.push(...(await loadTable(connection, name, rows)));
    const statement = await prepareRetyping(connection, query.sql, retypings);
    return { ...(await readRows(statement, query)), batchId };
  } catch (error) {
    if (error instanceof MillraceError) throw error;
    const message = messageOf(error).replace(/^Failed to [\w ]+: /, '');
    if (/^Out of Memory/.test(message)) throw new MillraceError(OUT_OF_MEMORY, message);
    if (!/^Catalog Error: Table with name/.test(message)) throw new MillraceError('INVALID_SQL', message);
    const fix =
      names.length > 0
        ? `The job's tables are ${names.join(', ')}.`
        : 'The job has no tables yet. It makes one with rdd.createOrReplaceTempView(name), with a memory sink, or by naming its keyed state.';
    throw new MillraceError('NO_SUCH_TABLE', `${message.split('\n')[0]} ${fix}`);
  }
}
