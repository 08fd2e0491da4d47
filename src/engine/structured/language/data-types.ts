import { MillraceError, preview } from '../../errors.js';
import { isSameName, quoteName, TokenReader } from './tokens.js';

/** A type that a job has declared. A string is DuckDB's name of a type with no parts. */
export type DataType = string | { item: DataType } | { key: DataType; value: DataType } | { fields: Field[] };

export interface Field {
  name: string;
  type: DataType;
}

/** Spark's timestamp is an instant. DuckDB's plain one would drop the offset from `10:00+02:00` unread. */
const PLAIN_TYPES = new Map(
  Object.entries({
    VARCHAR: ['string', 'varchar', 'text'],
    BOOLEAN: ['boolean', 'bool'],
    TINYINT: ['byte', 'tinyint'],
    SMALLINT: ['short', 'smallint'],
    INTEGER: ['int', 'integer'],
    BIGINT: ['long', 'bigint'],
    FLOAT: ['float', 'real'],
    DOUBLE: ['double'],
    DATE: ['date'],
    TIMESTAMPTZ: ['timestamp', 'timestamp_ltz', 'timestamptz'],
    TIMESTAMP: ['timestamp_ntz'],
    BLOB: ['binary', 'blob'],
    JSON: ['json'],
    UUID: ['uuid'],
  }).flatMap(([type, names]) => names.map((name) => [name, type] as const)),
);

function readDecimal(reader: TokenReader): string {
  if (!reader.accept('(')) return 'DECIMAL(10,0)';
  const digits = reader.list(() => reader.take(['number'], 'a number of digits'));
  reader.expect(')');
  return `DECIMAL(${digits[0]},${digits[1] ?? 0})`;
}

function readParts(reader: TokenReader): DataType | undefined {
  if (reader.accept('array', '<')) return { item: readType(reader) };
  if (reader.accept('struct', '<')) return { fields: readFields(reader) };
  if (!reader.accept('map', '<')) return undefined;
  const key = readType(reader);
  reader.expect(',');
  return { key, value: readType(reader) };
}

function readType(reader: TokenReader): DataType {
  const nested = readParts(reader);
  if (nested) {
    reader.expect('>');
    return nested;
  }
  if (reader.accept('decimal') || reader.accept('numeric')) return readDecimal(reader);
  for (const [name, type] of PLAIN_TYPES) if (reader.accept(name)) return type;
  throw reader.unexpected('a type, such as STRING, LONG, DOUBLE, TIMESTAMP, ARRAY<STRING> or STRUCT<a: INT>');
}

export function readFields(reader: TokenReader): Field[] {
  const names: string[] = [];
  return reader.list(() => {
    if (names.some((name) => isSameName(name, reader.next?.value ?? '')))
      throw reader.unexpected('a name not used before');
    const name = reader.take(['word', 'name'], 'the name of a column');
    names.push(name);
    reader.accept(':');
    return { name, type: readType(reader) };
  });
}

function parseWhole<Result>(text: string, read: (reader: TokenReader) => Result): Result {
  if (typeof text !== 'string') {
    throw new MillraceError(
      'INVALID_ARGUMENT',
      `The schema is ${preview(text)}. Give it as text, such as 'id LONG, name STRING'.`,
    );
  }
  const reader = new TokenReader(`The schema ${preview(text)}`, text);
  const result = read(reader);
  if (reader.next) throw reader.unexpected('a comma or its end');
  return result;
}

/** Reads Spark's notation, such as `id LONG, tags ARRAY<STRING>`. */
export function parseSchema(text: string): Field[] {
  return parseWhole(text, readFields);
}

/** Reads one type, or a schema as the struct of its columns. */
export function parseType(text: string): DataType {
  const isOneType = /^\s*(?:\w+\s*(?:[<(]|$))/.test(text);
  return isOneType ? parseWhole(text, readType) : { fields: parseSchema(text) };
}

/** With `leaf`, the same shape holding other values. */
export function typeSql(type: DataType, leaf = (plain: string): string => plain): string {
  if (typeof type === 'string') return leaf(type);
  if ('item' in type) return `${typeSql(type.item, leaf)}[]`;
  if ('key' in type) return `MAP(${typeSql(type.key, leaf)}, ${typeSql(type.value, leaf)})`;
  return `STRUCT(${type.fields.map((field) => `${quoteName(field.name)} ${typeSql(field.type, leaf)}`).join(', ')})`;
}

/** Bytes travel in JSON as escaped text, which only a cast from text reads. */
export function typeInJson(type: DataType): string {
  return typeSql(type, (plain) => (plain === 'BLOB' ? 'VARCHAR' : plain));
}
