import { checkText } from '../../api/arguments.js';
import { type Interval, parseIntervalMs } from '../language/intervals.js';
import { quoteName } from '../language/tokens.js';
import { CaseColumn, Column, type ColumnOrName, callOf, col, lit, type Operand } from './column.js';
import { defineUdf, type UserDefinedFunction } from './udf.js';

// Spark's functions, under Spark's names. `expr` and `call_function` reach all others of DuckDB's.

export { col, lit };

type Unary = (column: ColumnOrName) => Column;

function unary(name: string): Unary {
  return (column) => callOf(name, [column]);
}

function intervalOf(subject: string, interval: Interval): Column {
  return lit(`${parseIntervalMs(subject, interval, null)} milliseconds`);
}

/** An expression in SQL. */
export function expr(sql: string): Column {
  return new Column(checkText('expr', sql, 'an expression in SQL'), undefined);
}

export function call_function(name: string, ...args: ColumnOrName[]): Column {
  return callOf(quoteName(checkText('call_function', name, 'the name of a function')), args, name);
}

/** Lets a query call a JavaScript function. The type of its result is in Spark's notation. */
export function udf(call: (...args: never[]) => unknown, returnType = 'string'): UserDefinedFunction {
  return defineUdf('udf', call?.name || 'udf', call, returnType).apply;
}

export function when(condition: Column, value: Operand): CaseColumn {
  return new CaseColumn('', condition, value);
}

/** A struct of `start` and `end`. Windows are aligned to the epoch plus `offset`, and a row falls into each that holds its time. */
export function window(
  time: ColumnOrName,
  length: Interval,
  slide = length,
  offset: Interval = '0 seconds',
): Column {
  const lengths = Object.entries({ length, slide, offset }).map(([what, interval]) =>
    intervalOf(`The window's ${what}`, interval),
  );
  return callOf('window', [time, ...lengths]).alias('window');
}

/** A window that lasts until its key has had no row for the length of the gap. */
export function session_window(time: ColumnOrName, gap: Interval | Column): Column {
  return callOf('session_window', [
    time,
    gap instanceof Column ? gap : intervalOf("The session's gap", gap),
  ]).alias('session_window');
}

/** Text that is not JSON gives null. */
export function from_json(column: ColumnOrName, schema: string): Column {
  return callOf('from_json', [
    column,
    lit(checkText('from_json', schema, "a schema such as 'id LONG, name STRING'")),
  ]).alias('from_json');
}

export function to_json(column: ColumnOrName): Column {
  return callOf('to_json', [column]).cast('string');
}

export function get_json_object(column: ColumnOrName, path: string): Column {
  return callOf('get_json_object', [column, lit(path)]);
}

export function split(column: ColumnOrName, pattern: string): Column {
  return callOf('regexp_split_to_array', [column, lit(pattern)], 'split');
}

export function struct(...columns: ColumnOrName[]): Column {
  const fields = columns
    .map(col)
    .map(({ sql, label }, at) => `${quoteName(label ?? `col${at + 1}`)} := ${sql}`);
  return new Column(`struct_pack(${fields.join(', ')})`, 'struct');
}

/** Null if any part is. */
export function concat(...columns: ColumnOrName[]): Column {
  return new Column(`(${columns.map((column) => `(${col(column).sql})`).join(' || ')})`, 'concat');
}

export function count(column: ColumnOrName): Column {
  return col(column).sql === '*' ? new Column('count(*)', 'count(1)') : callOf('count', [column]);
}

export function countDistinct(column: ColumnOrName): Column {
  const { sql, label } = col(column);
  return new Column(`count(DISTINCT ${sql})`, `count(DISTINCT ${label ?? sql})`);
}

export const array = (...columns: ColumnOrName[]): Column => callOf('list_value', columns, 'array');
export const coalesce = (...columns: ColumnOrName[]): Column => callOf('coalesce', columns);
export const round = (column: ColumnOrName, digits = 0): Column => callOf('round', [column, lit(digits)]);
export const max_by = (value: ColumnOrName, rank: ColumnOrName): Column => callOf('max_by', [value, rank]);
export const min_by = (value: ColumnOrName, rank: ColumnOrName): Column => callOf('min_by', [value, rank]);
/** The time of the batch, which is the same when the batch is run again. */
export const current_timestamp = (): Column => callOf('now', [], 'current_timestamp');
export const not: Unary = (column) => new Column(`(NOT (${col(column).sql}))`, 'not');
export const asc: Unary = (column) => col(column).asc();
export const desc: Unary = (column) => col(column).desc();
export const explode: Unary = (column) => callOf('explode', [column]).alias('col');
export const explode_outer: Unary = (column) => callOf('explode_outer', [column]).alias('col');

export const abs = unary('abs');
export const length = unary('length');
export const lower = unary('lower');
export const size = unary('size');
export const timestamp_millis = unary('timestamp_millis');
export const timestamp_seconds = unary('timestamp_seconds');
export const to_date = unary('to_date');
export const trim = unary('trim');
export const unix_millis = unary('unix_millis');
export const upper = unary('upper');
export const window_time = unary('window_time');

export const approx_count_distinct = unary('approx_count_distinct');
export const avg = unary('avg');
export const collect_list = unary('collect_list');
export const collect_set = unary('collect_set');
export const first = unary('first');
export const last = unary('last');
export const max = unary('max');
export const min = unary('min');
export const stddev = unary('stddev');
export const sum = unary('sum');
export const variance = unary('variance');
