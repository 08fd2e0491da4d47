import { type DuckDBConnection, DuckDBDataChunk, type DuckDBValue, quotedIdentifier } from '@duckdb/node-api';
import { MillraceError, preview } from '../errors.js';
import type { Rows } from './job-tables.js';
import { columnOf, fieldOf, kindOf, NO_VALUES, type StructShape, widenFields } from './shapes.js';

const CHUNK_ROWS = 2048;
/** A table needs a column. This one explains itself in a result or an error. */
const NO_COLUMNS = '(no rows yet)';

function shapeOf(name: string, rows: Rows): StructShape {
  const shape: StructShape = { kind: 'struct', fields: new Map() };
  const add = (row: unknown): void => {
    if (kindOf(row) !== 'struct')
      throw new MillraceError(
        'INVALID_VIEW',
        `The view ${name} holds ${preview(row)}. Have the job make each row an object.`,
      );
    widenFields(shape, row as object);
  };
  for (const sample of rows.samples) add(sample);
  rows.forEach(add);
  if (shape.fields.size === 0) shape.fields.set(NO_COLUMNS, NO_VALUES);
  return shape;
}

/** SQL tells no two names apart by their case, so a later one gets a suffix. */
function uniqueName(field: string, taken: Set<string>): string {
  let name = field || '_';
  while (taken.has(name.toLowerCase())) name += '_';
  taken.add(name.toLowerCase());
  return quotedIdentifier(name);
}

/** Makes a table of rows in text, whose types are known. */
async function loadTyped(
  connection: DuckDBConnection,
  name: string,
  rows: Rows,
  columns: NonNullable<Rows['columns']>,
): Promise<void> {
  const table = quotedIdentifier(name);
  await connection.run(`CREATE TABLE ${table} (${columns.map((_, at) => `c${at} VARCHAR`)})`);
  const appender = await connection.createAppender(name);
  rows.forEach((row) => {
    for (const text of row as (string | null)[])
      text === null ? appender.appendNull() : appender.appendVarchar(text);
    appender.endRow();
  });
  appender.closeSync();
  const casts = columns.map(
    (column, at) => `CAST(c${at} AS ${column.type}) AS ${quotedIdentifier(column.name)}`,
  );
  await connection.run(`CREATE OR REPLACE TABLE ${table} AS SELECT ${casts} FROM ${table}`);
}

/** Makes a table of plain objects. Resolves to a statement for each column with no values, which makes it text. */
export async function loadTable(connection: DuckDBConnection, name: string, rows: Rows): Promise<string[]> {
  if (rows.columns) return loadTyped(connection, name, rows, rows.columns).then(() => []);
  const taken = new Set<string>();
  const columns = [...shapeOf(name, rows).fields].map(([field, shape]) => ({
    field,
    quoted: uniqueName(field, taken),
    isBlank: shape.kind === 'null',
    ...columnOf(shape),
  }));
  const definitions = columns.map(({ quoted, type }) => `${quoted} ${type}`);
  await connection.run(`CREATE TABLE ${quotedIdentifier(name)} (${definitions.join(', ')})`);
  const appender = await connection.createAppender(name);
  const chunk = DuckDBDataChunk.create(columns.map(({ type }) => type));
  const held: DuckDBValue[][] = [];
  const flush = (): void => {
    chunk.reset();
    chunk.setRows(held.splice(0));
    appender.appendDataChunk(chunk);
  };
  rows.forEach((row) => {
    if (held.push(columns.map(({ field, convert }) => convert(fieldOf(row as object, field)))) === CHUNK_ROWS)
      flush();
  });
  if (held.length > 0) flush();
  appender.closeSync();
  return columns
    .filter(({ isBlank }) => isBlank)
    .map(({ quoted }) => `ALTER TABLE ${quotedIdentifier(name)} ALTER ${quoted} TYPE VARCHAR`);
}
