import pg from 'pg';
import { BATCH_TABLE, type Layout, type Target } from '../sql/database.js';
import type { PostgresColumn, PostgresTarget } from './catalog.js';

// Every name and type in these statements comes from the catalog, quoted. Rows come as one parameter, in JSON.

const { escapeIdentifier: quote, escapeLiteral } = pg;

/** A DO block takes no parameters, so its rows wait in this setting until the transaction ends. */
export const ROWS_SETTING = 'millrace.rows';

export function batchTableOf({ schema }: Target): string {
  return `${schema}.${BATCH_TABLE}`;
}

/** IF NOT EXISTS alone fails when two sessions run it at once. */
export function createBatchTable(target: Target): string {
  return `SELECT pg_advisory_xact_lock(hashtext('${BATCH_TABLE}'));
    CREATE TABLE IF NOT EXISTS ${batchTableOf(target)} (
      checkpoint_id text, output_id integer, batch_id bigint NOT NULL, written_at timestamptz NOT NULL,
      PRIMARY KEY (checkpoint_id, output_id))`;
}

export function claimBatch(target: Target): string {
  return `INSERT INTO ${batchTableOf(target)} AS known (checkpoint_id, output_id, batch_id, written_at)
    VALUES ($1, $2, $3, now()) ON CONFLICT (checkpoint_id, output_id)
    DO UPDATE SET batch_id = excluded.batch_id, written_at = excluded.written_at
    WHERE known.batch_id < excluded.batch_id`;
}

/**
 * The server ends a transaction whose client has gone silent, since it holds the lock that the next try needs. And the
 * checkpoint moves on after the commit, so the commit has to be on disk.
 */
export function begin(timeoutMs: number): string {
  return `BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL statement_timeout = ${timeoutMs};
    SET LOCAL idle_in_transaction_session_timeout = ${timeoutMs};
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`;
}

export function rowsAsJson(rows: unknown[][]): string {
  const objects = rows.map((row) => `{${row.map((value, at) => `"c${at}":${JSON.stringify(value)}`)}}`);
  return `[${objects}]`;
}

/**
 * Gives the columns c0, c1… and each row's `place`. Values are read by their type's input function, which refuses
 * text that is too long, where a cast would cut it.
 */
export function selectRows(columns: readonly PostgresColumn[], json = '$1'): string {
  const fields = columns.map(
    ({ type, isJson, collation }, at) =>
      `c${at} ${isJson ? 'text' : type}${collation ? ` COLLATE ${collation}` : ''}`,
  );
  const values = columns.map(({ type, isJson }, at) => (isJson ? `c${at}::${type} AS c${at}` : `c${at}`));
  return `SELECT ${values.join(', ')}, ordinality AS place
    FROM ROWS FROM (json_to_recordset(${json}::json) AS (${fields.join(', ')})) WITH ORDINALITY`;
}

/** The database picks the last row of a key, since only it knows which keys are equal. */
export function insertRows({ target, columns, key }: Layout<PostgresTarget>): string {
  const names = columns.map(({ name }) => quote(name));
  const into = `INSERT INTO ${target.name} (${names.join(', ')})`;
  const rows = `${columns.map((_, at) => `c${at}`).join(', ')} FROM (${selectRows(columns)}) given`;
  if (key.length === 0) return `${into} SELECT ${rows} ORDER BY place`;
  const keyValues = key.map((at) => `c${at}`).join(', ');
  const updates = names.filter((_, at) => !key.includes(at)).map((name) => `${name} = excluded.${name}`);
  return `${into} SELECT DISTINCT ON (${keyValues}) ${rows} ORDER BY ${keyValues}, place DESC
    ON CONFLICT (${key.map((at) => names[at]).join(', ')})
    DO ${updates.length > 0 ? `UPDATE SET ${updates.join(', ')}` : 'NOTHING'}`;
}

/** The loop runs in the server, so a call costs no round trip. */
export function callForRows({ target, columns }: Layout<PostgresTarget>): string {
  const isByPlace = [...columns, ...target.outputs].some(({ name }) => name === '');
  const named = (name: string): string => (isByPlace ? '' : `${quote(name)} => `);
  const list = columns.map(({ name }, at) => `${named(name)}item.c${at}`);
  for (const [at, { name, place }] of target.outputs.entries())
    list.splice(place, 0, `${named(name)}out${at}`);
  const variables = target.outputs.map(({ type }, at) => `out${at} ${type};`).join(' ');
  const block = `DECLARE item record; ${variables} BEGIN
    FOR item IN ${selectRows(columns, `current_setting('${ROWS_SETTING}')`)} ORDER BY place LOOP
      ${target.isFunction ? 'PERFORM' : 'CALL'} ${target.name}(${list.join(', ')});
    END LOOP; END`;
  return `DO ${escapeLiteral(block)}`;
}
