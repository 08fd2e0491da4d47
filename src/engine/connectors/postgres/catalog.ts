import type { Column, Target } from '../sql/database.js';
import { hexOf, textOf } from '../sql/values.js';

export interface PostgresColumn extends Column {
  readonly isJson: boolean;
  /** Quoted. Null where it is the type's own. */
  readonly collation: string | null;
}

export interface PostgresTarget extends Target<PostgresColumn> {
  readonly isFunction: boolean;
  /** A procedure's OUT parameters, which a call has to name too. */
  readonly outputs: readonly (Column & { place: number })[];
}

/** A row for each column. A target with none has one row, whose `type` is null. */
export interface CatalogRow {
  schema: string;
  target: string;
  isFunction: boolean;
  name: string;
  type: string | null;
  collation: string | null;
  isOutput: boolean;
  isArray: boolean;
  /** The type that is left when domains and arrays are taken off. */
  base: string;
}

/** `columns` has the target's `namespace` and `title`, and each column's `place`, `name`, `type_id` and `modifier`. */
function describing(columns: string): string {
  return `
    SELECT quote_ident(nspname) AS schema, format('%I.%I', nspname, title) AS target, is_function AS "isFunction",
      name, format_type(type_id, modifier) AS type, collation_name AS collation, is_output AS "isOutput", base.*
    FROM (${columns}) c JOIN pg_namespace n ON n.oid = namespace
    LEFT JOIN LATERAL (
      WITH RECURSIVE layers AS (
        SELECT type_id AS id, 0 AS depth, false AS is_array
        UNION ALL
        SELECT CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END, depth + 1, is_array OR typtype <> 'd'
        FROM layers JOIN pg_type t ON t.oid = id WHERE typtype = 'd' OR typcategory = 'A')
      SELECT format_type(id, NULL) AS base, is_array AS "isArray" FROM layers ORDER BY depth DESC LIMIT 1) base ON true
    ORDER BY place`;
}

/** Each takes the target's name as its parameter. */
export const FIND = {
  table: describing(`
    SELECT relnamespace AS namespace, relname AS title, false AS is_function, attnum AS place, attname AS name,
      atttypid AS type_id, atttypmod AS modifier, false AS is_output,
      (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation
        WHERE oid = attcollation AND collname <> 'default') AS collation_name
    FROM pg_class r LEFT JOIN pg_attribute ON attrelid = r.oid AND attnum > 0 AND NOT attisdropped
    WHERE r.oid = to_regclass($1)`),
  procedure: describing(`
    SELECT pronamespace AS namespace, proname AS title, prokind <> 'p' AS is_function, place, coalesce(name, '') AS name,
      type_id, -1 AS modifier, coalesce(mode IN ('o', 't'), false) AS is_output, NULL AS collation_name
    FROM pg_proc p LEFT JOIN LATERAL unnest(coalesce(proallargtypes, proargtypes::oid[]), proargnames, proargmodes)
      WITH ORDINALITY AS a (type_id, name, mode, place) ON true
    WHERE p.oid = CASE WHEN $1 LIKE '%)' THEN to_regprocedure($1)::oid ELSE to_regproc($1)::oid END`),
};

/** PostgreSQL has no year 0 and takes no sign before a year. */
function timeOf(date: Date): string {
  const year = date.getUTCFullYear();
  const digits = String(year < 1 ? 1 - year : year).padStart(4, '0');
  return textOf(date).replace(/^[+-]?\d+/, digits) + (year < 1 ? ' BC' : '');
}

function columnOf({ name, type, collation, base, isArray }: CatalogRow): PostgresColumn {
  const isJson = base === 'json' || base === 'jsonb';
  function encodeOne(value: unknown): unknown {
    if (base === 'bytea') return `\\x${hexOf(value)}`;
    if (value instanceof Date) return isJson ? JSON.stringify(textOf(value)) : timeOf(value);
    return Object.is(value, -0) && /^(real|double)/.test(base) ? '-0' : textOf(value);
  }
  function encodeMany(value: unknown): unknown {
    if (value === null || value === undefined) return null;
    if (Array.isArray(value) || value instanceof Set) return [...value].map(encodeMany);
    return encodeOne(value);
  }
  /** As an array literal, in which each element is read as JSON text. */
  function encodeDocuments(value: unknown): unknown {
    if (!Array.isArray(value)) return textOf(value);
    const quoted = (item: unknown): string => `"${String(encodeOne(item)).replace(/["\\]/g, '\\$&')}"`;
    return `{${value.map((item) => (item === null || item === undefined ? 'NULL' : quoted(item)))}}`;
  }
  const encode = !isArray ? encodeOne : isJson ? encodeDocuments : encodeMany;
  return { name, type: type as string, collation, isJson, encode };
}

export function targetOf(rows: CatalogRow[]): PostgresTarget | undefined {
  if (!rows[0]) return undefined;
  const { schema, target: name, isFunction } = rows[0];
  const typed = rows.filter(({ type }) => type !== null);
  return {
    schema,
    name,
    isFunction,
    columns: typed.filter(({ isOutput }) => !isOutput).map(columnOf),
    outputs: typed.flatMap((row, place) =>
      row.isOutput && !isFunction ? [{ ...columnOf(row), place }] : [],
    ),
  };
}
