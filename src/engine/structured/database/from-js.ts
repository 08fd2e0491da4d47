import { types } from 'node:util';
import { preview } from '../../errors.js';
import { toJson } from '../../sinks/record-text.js';
import type { DataType, Field } from '../language/data-types.js';

// JavaScript values reach DuckDB as text, so that one set of casts serves files, receivers and functions alike.

/** A value that is not of the shape that its type declares. */
export class Misfit extends Error {}

function isRecord(value: unknown): value is Record<string, unknown> {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
  return isObject && !types.isDate(value) && !types.isUint8Array(value) && !types.isSet(value);
}

export function escapeBytes(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('hex').replace(/../g, '\\x$&');
}

/** What DuckDB casts to a type with no parts. */
export function plainText(value: unknown, type: string): string | null {
  if (value === null || value === undefined) return null;
  if (types.isDate(value)) return value.toJSON();
  if (type === 'BLOB' && (typeof value === 'string' || types.isUint8Array(value)))
    return escapeBytes(Buffer.from(value));
  return typeof value === 'object' ? toJson(value) : String(value);
}

function entriesOf(value: Record<string, unknown>): [unknown, unknown][] {
  return types.isMap(value) ? [...value] : Object.entries(value);
}

/** JSON with just the declared parts. Throws a `Misfit`. */
export function jsonOf(value: unknown, type: DataType): string {
  if (value === null || value === undefined) return 'null';
  if (type === 'JSON') return toJson(value);
  if (typeof type === 'string') return JSON.stringify(plainText(value, type));
  if ('item' in type) {
    if (!Array.isArray(value) && !types.isSet(value)) throw new Misfit(`${preview(value)} is not an array`);
    return `[${Array.from(value, (item) => jsonOf(item, type.item))}]`;
  }
  if (!isRecord(value)) throw new Misfit(`${preview(value)} is not an object`);
  const members =
    'key' in type
      ? entriesOf(value).map(
          ([key, item]) => `${JSON.stringify(plainText(key, 'VARCHAR'))}:${jsonOf(item, type.value)}`,
        )
      : type.fields.map(
          (field) =>
            `${JSON.stringify(field.name)}:${jsonOf(Object.hasOwn(value, field.name) ? value[field.name] : null, field.type)}`,
        );
  return `{${members}}`;
}

/** An object fills columns by name, and an array in order. Any other record is the value of the only column. */
export function rowOf(record: unknown, fields: readonly Field[]): unknown {
  if (isRecord(record)) return record;
  const [only, second] = fields;
  const isTuple = Array.isArray(record) && (second !== undefined || typeof only?.type === 'string');
  const values = isTuple ? record : [record];
  if (values.length === fields.length)
    return Object.fromEntries(fields.map(({ name }, at) => [name, values[at]]));
  throw new Misfit(
    `it has ${values.length} ${values.length === 1 ? 'value' : 'values'} for ${fields.length} columns`,
  );
}
