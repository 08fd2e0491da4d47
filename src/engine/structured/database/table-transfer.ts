import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { quoteName, quoteText } from '../language/tokens.js';
import type { ColumnType, Connection } from './database.js';
import { losslessType } from './parquet-types.js';

// Takes a table from one DuckDB to another as Parquet, with every value intact.

export async function exportTable(connection: Connection, table: string, part: number): Promise<Uint8Array> {
  const values = (await connection.describe(table)).map(
    ({ type }, at) => `CAST(#${at + 1} AS ${losslessType(type, () => 'VARCHAR')}) AS c${at}`,
  );
  const path = connection.scratchPath('export.parquet');
  await connection.run(
    `COPY (SELECT ${values}, ${part} AS part FROM ${table}) TO ${quoteText(path)} (FORMAT parquet, USE_TMP_FILE false)`,
  );
  return readFileSync(path);
}

/** `use` gets the columns to select and the files to select them from, in which `part` is what each export was given. */
export async function withImport<Result>(
  connection: Connection,
  columns: readonly ColumnType[],
  exports: readonly Uint8Array[],
  use: (values: string, files: string) => Promise<Result>,
): Promise<Result> {
  const paths = exports.map((_, at) => connection.scratchPath(`import-${at}.parquet`));
  const values = columns.map(
    ({ name, type }, at) => `CAST(imported.c${at} AS ${type}) AS ${quoteName(name)}`,
  );
  try {
    for (const [at, path] of paths.entries()) writeFileSync(path, exports[at] as Uint8Array);
    return await use(
      values.join(),
      `read_parquet([${paths.map(quoteText)}], hive_partitioning = false) AS imported`,
    );
  } finally {
    for (const path of paths) rmSync(path, { force: true });
  }
}
