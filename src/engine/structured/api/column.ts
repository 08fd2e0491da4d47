import { types } from 'node:util';
import { checkText, invalidArgument } from '../../api/arguments.js';
import { escapeBytes } from '../database/from-js.js';
import { parseType, typeSql } from '../language/data-types.js';
import { quoteName, quoteText } from '../language/tokens.js';

/** A value that stands for itself. A string here is text, and never the name of a column. */
export type Literal = string | number | bigint | boolean | Date | Uint8Array | null;
export type Operand = Column | Literal;
/** A string here names a column. */
export type ColumnOrName = Column | string;

/** An expression over the columns of a DataFrame. Its methods are named as in Spark's Scala and Java. */
export class Column {
  /** @internal */
  readonly sql: string;
  /** @internal The name that it has in a result. */
  readonly label: string | undefined;
  /** @internal */
  readonly order: string;

  /** @internal */
  constructor(sql: string, label: string | undefined, order = '') {
    this.sql = sql;
    this.label = label;
    this.order = order;
  }

  alias(name: string): Column {
    return new Column(this.sql, checkText('alias', name, 'a name'));
  }

  as(name: string): Column {
    return this.alias(name);
  }

  /** The type is in Spark's notation, such as `long` or `array<string>`. */
  cast(type: string): Column {
    const sql = typeSql(parseType(type), (plain) => (plain === 'TIMESTAMP' ? 'timestamp_ntz' : plain));
    return new Column(`CAST(${this.sql} AS ${sql})`, this.label);
  }

  getField(name: string): Column {
    return new Column(`struct_extract(${this.sql}, ${quoteText(name)})`, name);
  }

  /** An array's item, counted from 0, or a map's value. */
  getItem(key: number | string): Column {
    return new Column(
      `(${this.sql})[${lit(typeof key === 'number' ? key + 1 : key).sql}]`,
      `${this.label}[${key}]`,
    );
  }

  equalTo(other: Operand): Column {
    return this.#infix('=', other);
  }
  notEqual(other: Operand): Column {
    return this.#infix('!=', other);
  }
  eqNullSafe(other: Operand): Column {
    return this.#infix('IS NOT DISTINCT FROM', other);
  }
  gt(other: Operand): Column {
    return this.#infix('>', other);
  }
  geq(other: Operand): Column {
    return this.#infix('>=', other);
  }
  lt(other: Operand): Column {
    return this.#infix('<', other);
  }
  leq(other: Operand): Column {
    return this.#infix('<=', other);
  }
  plus(other: Operand): Column {
    return this.#infix('+', other);
  }
  minus(other: Operand): Column {
    return this.#infix('-', other);
  }
  multiply(other: Operand): Column {
    return this.#infix('*', other);
  }
  divide(other: Operand): Column {
    return this.#infix('/', other);
  }
  mod(other: Operand): Column {
    return this.#infix('%', other);
  }
  and(other: Operand): Column {
    return this.#infix('AND', other);
  }
  or(other: Operand): Column {
    return this.#infix('OR', other);
  }
  like(pattern: Operand): Column {
    return this.#infix('LIKE', pattern);
  }
  rlike(pattern: Operand): Column {
    return callOf('regexp_matches', [this, lit(pattern)]);
  }
  contains(part: Operand): Column {
    return callOf('contains', [this, lit(part)]);
  }
  startsWith(part: Operand): Column {
    return callOf('starts_with', [this, lit(part)]);
  }
  endsWith(part: Operand): Column {
    return callOf('ends_with', [this, lit(part)]);
  }
  isNull(): Column {
    return this.#infix('IS', null);
  }
  isNotNull(): Column {
    return this.#infix('IS NOT', null);
  }

  between(lower: Operand, upper: Operand): Column {
    return this.geq(lower).and(this.leq(upper));
  }

  isin(...values: (Operand | readonly Operand[])[]): Column {
    const list = values.flat().map((value) => lit(value as Operand).sql);
    return new Column(list.length > 0 ? `((${this.sql}) IN (${list}))` : 'false', `(${this.label} IN (…))`);
  }

  asc(): Column {
    return new Column(this.sql, this.label, 'ASC NULLS FIRST');
  }

  desc(): Column {
    return new Column(this.sql, this.label, 'DESC NULLS LAST');
  }

  #infix(operator: string, operand: Operand): Column {
    const other = lit(operand);
    const right = operand === null ? 'NULL' : `(${other.sql})`;
    return new Column(
      `((${this.sql}) ${operator} ${right})`,
      `(${this.label ?? this.sql} ${operator} ${other.label ?? other.sql})`,
    );
  }
}

/** What `when` gives. Where no condition holds it is null, unless `otherwise` says more. */
export class CaseColumn extends Column {
  readonly #branches: string;

  /** @internal */
  constructor(earlier: string, condition: Column, value: Operand) {
    const branches = `${earlier} WHEN ${lit(condition).sql} THEN ${lit(value).sql}`;
    super(`CASE${branches} END`, 'CASE');
    this.#branches = branches;
  }

  when(condition: Column, value: Operand): CaseColumn {
    return new CaseColumn(this.#branches, condition, value);
  }

  otherwise(value: Operand): Column {
    return new Column(`CASE${this.#branches} ELSE ${lit(value).sql} END`, 'CASE');
  }
}

function literalSql(value: Literal): string {
  if (typeof value === 'string') return quoteText(value);
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return `CAST('${value}' AS DOUBLE)`;
  if (value === null || ['number', 'bigint', 'boolean'].includes(typeof value)) return String(value);
  if (types.isUint8Array(value)) return `CAST('${escapeBytes(value)}' AS BLOB)`;
  if (types.isDate(value) && value.toJSON()) return `CAST('${value.toJSON()}' AS TIMESTAMPTZ)`;
  throw invalidArgument('lit', value, 'a column, or a string, number, boolean, Date, bytes or null');
}

export function lit(value: Operand): Column {
  return value instanceof Column ? value : new Column(literalSql(value), String(value) || "''");
}

/** Dots lead into structs and aliased DataFrames. Backticks keep a name with a dot whole. */
export function col(name: ColumnOrName): Column {
  if (name instanceof Column) return name;
  const parts = checkText('col', name, 'a column or its name').match(/`(?:[^`]|``)*`|[^.]+/g) ?? [];
  const names = parts.map((part) => (/^`.*`$/s.test(part) ? part.slice(1, -1).replaceAll('``', '`') : part));
  const sql = parts.map((part, at) => (part === '*' ? part : quoteName(names[at] as string))).join('.');
  return new Column(sql, parts.at(-1) === '*' ? undefined : names.at(-1));
}

export function callOf(name: string, args: readonly ColumnOrName[], shownName = name): Column {
  const columns = args.map(col);
  return new Column(
    `${name}(${columns.map(({ sql }) => sql).join(', ')})`,
    `${shownName}(${columns.map(({ label, sql }) => label ?? sql).join(', ')})`,
  );
}
