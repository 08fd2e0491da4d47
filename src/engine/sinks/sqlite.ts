import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Database, Statement } from 'better-sqlite3';
import { countRecords, type Frame, forEachRecord, readRecords } from '../data/frame.js';
import { errorCode, MillraceError, messageOf, preview } from '../errors.js';
import { localPath } from '../storage/local-storage.js';
import { toJson } from './record-text.js';
import type { BatchIdentity, Sink } from './sink.js';
import { isRow, rowShapeOf } from './table-rows.js';

/** Either a table to fill, or a statement to run for each record. */
export type SqliteTarget =
  | {
      /** Created if it does not exist. */
      table: string;
      /** Needed for records that are arrays. For objects the default is the first record's properties. */
      columns?: readonly string[];
      /** With a key, a record replaces the row that has its key. Without one, records are appended. */
      key?: string | readonly string[];
    }
  | {
      /** An array fills its `?` parameters, and an object its `@name` parameters. */
      sql: string;
    };

type TableTarget = Extract<SqliteTarget, { table: string }>;

const BUSY_TIMEOUT_MS = 1000;

const CREATE_LEDGER = `CREATE TABLE IF NOT EXISTS millrace_batches (
  checkpoint_id TEXT NOT NULL, output_id INTEGER NOT NULL, batch_id INTEGER NOT NULL,
  PRIMARY KEY (checkpoint_id, output_id))`;

/** Changes no row when the batch, or a later one, is already recorded. */
const RECORD_BATCH = `INSERT INTO millrace_batches VALUES (@checkpointId, @outputId, @batchId)
  ON CONFLICT DO UPDATE SET batch_id = excluded.batch_id WHERE excluded.batch_id > batch_id`;

/** Writes a batch and its identity in one transaction, so a batch that is run again changes nothing. */
export function sqliteSink(location: string, target: SqliteTarget): Sink<never> {
  const path = localPath('The database of saveToSqlite()', location);
  let database: Database | undefined;
  return {
    signature: `saveToSqlite ${path} ${'table' in target ? target.table : '(statement)'}`,
    async commit({ identity, frames }) {
      if (countRecords(frames) === 0) return;
      try {
        database ??= await openDatabase(path);
        database.transaction(writeBatch).immediate(database, target, identity, frames);
      } catch (error) {
        throw explain(path, error);
      }
    },
    async close() {
      database?.close();
    },
  };
}

async function openDatabase(path: string): Promise<Database> {
  const { default: Sqlite } = await import('better-sqlite3');
  await mkdir(dirname(path), { recursive: true });
  const database = new Sqlite(path, { timeout: BUSY_TIMEOUT_MS });
  try {
    // A new database lets readers in during a write. An existing one keeps the mode that its owner chose.
    if (database.pragma('page_count', { simple: true }) === 0) database.pragma('journal_mode = WAL');
    // The checkpoint moves on after this commit, so the commit has to survive a power cut.
    database.pragma('synchronous = EXTRA');
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

function writeBatch(
  database: Database,
  target: SqliteTarget,
  identity: BatchIdentity,
  frames: Frame[],
): void {
  database.exec(CREATE_LEDGER);
  if (database.prepare(RECORD_BATCH).run(identity).changes === 0) return;
  const write =
    'table' in target
      ? tableWriter(database, target, readRecords(frames, 1)[0])
      : statementWriter(database.prepare(target.sql));
  for (const frame of frames) forEachRecord(frame, write);
}

function statementWriter(statement: Statement): (record: unknown) => void {
  return (record) => {
    if (!isRow(record)) return void statement.run(toSqlValue(record));
    const entries = Object.entries(record).map(([name, value]) => [name, toSqlValue(value)]);
    statement.run(Array.isArray(record) ? record.map(toSqlValue) : Object.fromEntries(entries));
  };
}

function tableWriter(database: Database, target: TableTarget, first: unknown): (record: unknown) => void {
  const { columns, valuesOf } = rowShapeOf(target.columns, first, misfit);
  const key = [target.key ?? []].flat().map(quote).join(', ');
  const names = columns.map(quote);
  const table = quote(target.table);
  database.exec(
    `CREATE TABLE IF NOT EXISTS ${table} (${names.join(', ')}${key && `, PRIMARY KEY (${key})`})`,
  );
  const updates = names.map((name) => `${name} = excluded.${name}`).join(', ');
  const statement = database.prepare(
    `INSERT INTO ${table} (${names.join(', ')}) VALUES (${names.map(() => '?').join(', ')})` +
      (key && ` ON CONFLICT (${key}) DO UPDATE SET ${updates}`),
  );
  return (record) => void statement.run(valuesOf(record).map(toSqlValue));
}

function toSqlValue(value: unknown): unknown {
  // The driver binds every number as REAL, and a BigInt as INTEGER.
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return BigInt(value as number);
  if (value instanceof Date) return value.toJSON();
  return isRow(value) ? toJson(value) : (value ?? null);
}

function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

function misfit(record: unknown, fault: string): MillraceError {
  return new MillraceError('SQLITE_ROW', `The record ${preview(record)} ${fault}.`);
}

function explain(path: string, cause: unknown): unknown {
  if (cause instanceof MillraceError) return cause;
  const fix = errorCode(cause) === 'SQLITE_FULL' ? ' Free some space and start the job again.' : '';
  return new Error(`Cannot write to ${path}: ${messageOf(cause)}.${fix}`, { cause });
}
