import { MillraceError } from '../../errors.js';
import type { ColumnType } from '../database/database.js';
import { isSameName, quoteName } from '../language/tokens.js';

export const OUTPUT_MODES = ['append', 'update', 'complete'] as const;
export type OutputMode = (typeof OUTPUT_MODES)[number];

/**
 * What a relation holds during a batch: the same as always, the rows that are new, the rows of an
 * aggregation that have changed, or the whole result of an aggregation.
 */
export type Nature = 'static' | 'appends' | 'updates' | 'whole';

/** Marks a column that the watermark applies to. */
export interface EventTime {
  /** It holds a time window, which is over when its end is. */
  isWindow: boolean;
  delayMs: number;
}

export interface Column extends ColumnType {
  eventTime?: EventTime | undefined;
}

/** Where a relation's rows come from. */
export interface Origin {
  nature: Nature;
  /** How far its rows may be behind the watermark, because a join has held them back. */
  lagMs: number;
  stepIds: string[];
}

/** A table or view in the query's connection. */
export interface Relation extends Origin {
  name: string;
  columns: Column[];
}

export const STATIC: Origin = { nature: 'static', lagMs: 0, stepIds: [] };

/** Whether a batch sees only a part of it, so that SQL over all of it needs state. */
export function isPartial({ nature }: Origin): boolean {
  return nature === 'appends' || nature === 'updates';
}

export function combine(nature: Nature, origins: Origin[]): Origin {
  const stepIds = [...new Set(origins.flatMap((origin) => origin.stepIds))];
  return { nature, lagMs: Math.max(0, ...origins.map((origin) => origin.lagMs)), stepIds };
}

export function columnNamed({ columns }: Pick<Relation, 'columns'>, name: string): Column {
  const found = columns.find((column) => isSameName(column.name, name));
  if (found) return found;
  const names = columns.map((column) => column.name).join(', ');
  throw new MillraceError('INVALID_SQL', `There is no column ${quoteName(name)}. The columns are ${names}.`);
}

/** SQL for the time that the watermark is compared with, in microseconds. */
export function eventMicros(reference: string, { isWindow }: EventTime): string {
  return `epoch_us(${reference}${isWindow ? '."end"' : ''})`;
}

export function notIncremental(what: string, fix: string): MillraceError {
  return new MillraceError('NOT_INCREMENTAL', `The query cannot run on a stream: ${what}. ${fix}.`);
}
