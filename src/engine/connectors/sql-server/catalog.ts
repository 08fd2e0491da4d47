import { type Column, type Target, UnfitValue } from '../sql/database.js';
import { hexOf, textOf } from '../sql/values.js';

export interface SqlServerColumn extends Column {
  /** What a value is converted to on its way. For text it is wider than `type`, since CONVERT cuts in silence. */
  readonly carrier: string;
  readonly isBinary: boolean;
  readonly collation: string | null;
}

export type SqlServerTarget = Target<SqlServerColumn>;

/** A row for each column. A target with none has one row, whose `base` is null. */
export interface CatalogRow {
  schema: string;
  object: string;
  name: string;
  /** The type behind an alias. */
  base: string | null;
  /** -1 stands for `max`. */
  bytes: number;
  precision: number;
  scale: number;
  collation: string | null;
}

/** A name with a database is not found, since its id would mean another object here. */
function describing(view: string, fields: string, types: string, order: string): string {
  return `SELECT QUOTENAME(SCHEMA_NAME(o.schema_id)) AS [schema], QUOTENAME(o.name) AS [object], ${fields},
      COALESCE(TYPE_NAME(c.system_type_id), TYPE_NAME(c.user_type_id)) AS [base],
      c.max_length AS [bytes], c.[precision], c.scale
    FROM sys.objects AS o LEFT JOIN ${view} AS c ON c.object_id = o.object_id
    WHERE o.object_id = OBJECT_ID(@name) AND PARSENAME(@name, 3) IS NULL AND o.type IN (${types})
    ORDER BY c.${order};`;
}

export const FIND = {
  table: describing('sys.columns', 'c.name, c.collation_name AS [collation]', "'U', 'V'", 'column_id'),
  procedure: describing(
    'sys.parameters',
    "STUFF(c.name, 1, 1, '') AS name, NULL AS [collation]",
    "'P', 'PC'",
    'parameter_id',
  ),
};

const TEXT = /^n?(char|varchar|text)$/;
const BINARY = /^(binary|varbinary|image)$/;
const DECIMAL = /^(decimal|numeric|money|smallmoney)$/;

export function quote(name: string): string {
  return `[${name.replaceAll(']', ']]')}]`;
}

function sizedColumn({ name, bytes, collation }: CatalogRow, base: string): SqlServerColumn {
  const [isBinary, isWide] = [BINARY.test(base), base.startsWith('n')];
  const isBounded = bytes > 0 && !/text|image/.test(base);
  const length = isBounded ? bytes / (isWide ? 2 : 1) : Number.POSITIVE_INFINITY;
  const widest = !isBounded ? 'max' : isWide ? 4000 : 8000;
  return {
    name,
    type: /text|image/.test(base) ? base : `${base}(${isBounded ? length : 'max'})`,
    carrier: `${isBinary ? 'varbinary' : isWide ? 'nvarchar' : 'varchar'}(${widest})`,
    isBinary,
    collation,
    // A procedure would get a long value cut to the length of its parameter, with no error.
    encode(value) {
      const text = isBinary ? hexOf(value) : textOf(value);
      if (text.length > length * (isBinary ? 2 : 1)) throw new UnfitValue('the value is too long');
      return isBinary ? `0x${text}` : text;
    },
  };
}

function plainColumn({ name, precision, scale }: CatalogRow, base: string): SqlServerColumn {
  const size = /^(decimal|numeric)$/.test(base)
    ? `(${precision}, ${scale})`
    : /^(time|datetime2|datetimeoffset)$/.test(base)
      ? `(${scale})`
      : '';
  function encode(value: unknown): string {
    if (typeof value === 'boolean') return value ? '1' : '0';
    if (typeof value === 'number' && !Number.isFinite(value))
      throw new UnfitValue(`SQL Server has no ${value}`);
    const text = textOf(value);
    if (text.trim() === '') throw new UnfitValue('empty text would turn into zero. Use null for no value');
    if (value instanceof Date && /^(small)?(date|time)(time2?)?$/.test(base)) return text.slice(0, -1);
    // Only the floating types read an exponent.
    if (typeof value === 'number' && text.includes('e') && DECIMAL.test(base))
      return value.toLocaleString('en-US', { useGrouping: false, maximumSignificantDigits: 21 });
    return text;
  }
  return { name, type: base + size, carrier: quote(base) + size, isBinary: false, collation: null, encode };
}

export function targetOf(rows: CatalogRow[]): SqlServerTarget | undefined {
  if (!rows[0]) return undefined;
  const { schema, object } = rows[0];
  const columns = rows.flatMap((row) => {
    if (row.base === null) return [];
    return (TEXT.test(row.base) || BINARY.test(row.base) ? sizedColumn : plainColumn)(row, row.base);
  });
  return { schema, name: `${schema}.${object}`, columns };
}
