import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { MillraceError, messageOf } from '../../engine/errors.js';
import { installedPath } from '../../engine/installation.js';

export type Database = Sqlite.Database;

/** Gives the prepared statement for a text, which is compiled only once. */
export type Statements = (text: string) => Sqlite.Statement;

export function statementsOf(database: Database): Statements {
  const prepared = new Map<string, Sqlite.Statement>();
  return (text) =>
    prepared.get(text) ?? (prepared.set(text, database.prepare(text)).get(text) as Sqlite.Statement);
}

/** The driver is synchronous, so a longer wait for someone's open `sqlite3` shell would stall every request. */
const BUSY_TIMEOUT_MS = 250;

/** Opens the database and brings it up to date. With `NORMAL`, a power cut may undo the last writes. */
export function openDatabase(path: string, synchronous: 'FULL' | 'NORMAL'): Database {
  let database: Database | undefined;
  try {
    database = new Sqlite(path, { timeout: BUSY_TIMEOUT_MS });
    database.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = ${synchronous}; PRAGMA foreign_keys = ON`);
    migrate(database, installedPath('migrations'));
    return database;
  } catch (cause) {
    database?.close();
    if (cause instanceof MillraceError) throw cause;
    const message = `Cannot open ${path}: ${messageOf(cause)}. Restore it from a backup, or choose another --data-dir.`;
    throw new MillraceError('DATABASE_UNUSABLE', message, { cause });
  }
}

/** Applies the numbered SQL files that the database has not seen, each with its version in one transaction. */
export function migrate(database: Database, folder: string): void {
  const names = readdirSync(folder)
    .filter((name) => /^\d{4}-.*\.sql$/.test(name))
    .sort();
  const version = database.pragma('user_version', { simple: true }) as number;
  if (version > names.length) {
    throw new MillraceError(
      'DATABASE_TOO_NEW',
      `${database.name} has schema ${version}, and this version of Millrace knows schemas up to ${names.length}. Upgrade Millrace.`,
    );
  }
  for (const name of names.slice(version)) {
    const sql = readFileSync(join(folder, name), 'utf8');
    database.transaction(() => database.exec(`${sql}\nPRAGMA user_version = ${Number.parseInt(name, 10)}`))();
  }
}
