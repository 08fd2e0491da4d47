import type { Connection } from '../database/database.js';
import type { Column, Relation } from './relation.js';
import { conjunctsOf, type Expression, findAll, isCall, isColumn, renderExpression } from './syntax-tree.js';

/** No row that is still to come can match a row of this side once the watermark is `keepMs` past its time. */
export interface TimeBound {
  column: Column;
  keepMs: number;
}

/** An event time plus a constant. */
interface Term {
  side: number;
  column: Column;
  offsetMs: number;
}

/** `greater` is at least `lesser`. Spark keeps a row a millisecond longer where they may be equal. */
type Ordering = [greater: Expression, lesser: Expression, marginMs: 0 | 1];

function orderingsOf({ type, left, right, input, lower, upper }: Expression): Ordering[] {
  if (input && lower && upper && type === 'COMPARE_BETWEEN')
    return [
      [input, lower, 1],
      [upper, input, 1],
    ];
  if (!left || !right) return [];
  const byType: Record<string, Ordering[]> = {
    COMPARE_EQUAL: [
      [left, right, 0],
      [right, left, 0],
    ],
    COMPARE_GREATERTHAN: [[left, right, 0]],
    COMPARE_GREATERTHANOREQUALTO: [[left, right, 1]],
    COMPARE_LESSTHAN: [[right, left, 0]],
    COMPARE_LESSTHANOREQUALTO: [[right, left, 1]],
  };
  return byType[type] ?? [];
}

/** Gives nothing for anything but a constant interval of a fixed length. */
async function lengthMsOf(connection: Connection, expression: Expression): Promise<number | undefined> {
  if (findAll(expression, isColumn, true).length > 0) return undefined;
  const interval = `(SELECT CAST(${await renderExpression(connection, expression)} AS INTERVAL) AS length)`;
  return connection
    .run<number | undefined>(
      `SELECT epoch_us(length) / 1000 FROM ${interval} WHERE year(length) = 0 AND month(length) = 0`,
    )
    .catch(() => undefined);
}

async function termOf(
  connection: Connection,
  expression: Expression,
  sides: Relation[],
): Promise<Term | undefined> {
  if (isColumn(expression)) {
    const isIt = ({ name, eventTime }: Column): boolean =>
      eventTime !== undefined && name === expression.column_names.join('.');
    const side = sides.findIndex(({ columns }) => columns.some(isIt));
    const column = sides[side]?.columns.find(isIt);
    return column && { side, column, offsetMs: 0 };
  }
  const [first, second] = isCall(expression, '+', '-') ? (expression.children ?? []) : [];
  if (!first || !second) return undefined;
  const isSum = isCall(expression, '+');
  const [time, length] = isSum && findAll(first, isColumn).length === 0 ? [second, first] : [first, second];
  const term = await termOf(connection, time, sides);
  const lengthMs = term && (await lengthMsOf(connection, length));
  return term && lengthMs !== undefined
    ? { ...term, offsetMs: term.offsetMs + (isSum ? lengthMs : -lengthMs) }
    : undefined;
}

/** Reads off a join's condition how long each side's rows must be kept. */
export async function findTimeBounds(
  connection: Connection,
  condition: Expression,
  sides: Relation[],
): Promise<(TimeBound | undefined)[]> {
  const bounds: (TimeBound | undefined)[] = [];
  /** Late rows are told by one time on each side, so only those two can bound the join. */
  const times: Column[] = [];
  for (const [greaterSql, lesserSql, marginMs] of conjunctsOf(condition).flatMap(orderingsOf)) {
    const greater = await termOf(connection, greaterSql, sides);
    const lesser = await termOf(connection, lesserSql, sides);
    if (!greater || !lesser || greater.side === lesser.side) continue;
    if ([greater, lesser].some(({ side, column }) => (times[side] ?? column) !== column)) continue;
    for (const { side, column } of [greater, lesser]) times[side] = column;
    const keepMs = Math.ceil(greater.offsetMs - lesser.offsetMs) + marginMs;
    bounds[greater.side] = {
      column: greater.column,
      keepMs: Math.min(keepMs, bounds[greater.side]?.keepMs ?? keepMs),
    };
  }
  return bounds;
}
