import type { Frame } from '../../data/frame.js';
import { Reader } from '../../data/reader.js';
import { MillraceError, preview } from '../../errors.js';
import { hasNames, type RowShape, rowShapeOf } from '../../sinks/table-rows.js';
import { type Column, type Layout, type Target, UnfitValue } from './database.js';
import type { SqlSettings } from './options.js';

// One statement carries no more than this, plus one row.
const CHUNK_ROWS = 5000;
const CHUNK_CHARACTERS = 2 ** 21;

export interface Chunk {
  records: unknown[];
  /** The records' encoded values. */
  rows: unknown[][];
}

function misfit(target: Target, record: unknown, fault: string): MillraceError {
  return new MillraceError(
    'SQL_ROW',
    `Cannot write to ${target.name}: the record ${preview(record)} ${fault}.`,
  );
}

export function unfitValue(target: Target, column: Column, record: unknown, reason: string): MillraceError {
  const place = `${column.name ? `"${column.name}"` : 'a parameter'} (${column.type})`;
  const fix = 'Convert the value or filter the record out in the job, or change the type in the database';
  return misfit(target, record, `does not fit ${place}: ${reason.replace(/\.$/, '')}. ${fix}`);
}

/** A name matches as it is written, or else in any case if that leaves no doubt. */
function columnNamed(target: Target, { kind }: SqlSettings, name: string): Column {
  const alike = target.columns.filter((column) => column.name.toLowerCase() === name.toLowerCase());
  const found = alike.length === 1 ? alike[0] : alike.find((column) => column.name === name);
  if (found) return found;
  const known = target.columns.map((column) => column.name || '(no name)').join(', ') || 'none';
  throw new MillraceError(
    'SQL_COLUMNS',
    `The ${kind} ${target.name} has no ${kind === 'table' ? 'column' : 'parameter'} ${JSON.stringify(name)}. ` +
      `It has ${known}. Rename the field, or list the ones to write in the option columns.`,
  );
}

export function layoutOf(target: Target, settings: SqlSettings, names: readonly string[]): Layout {
  const columns = names.map((name) => columnNamed(target, settings, name));
  const repeated = columns.find((column, at) => columns.indexOf(column) < at);
  if (repeated)
    throw new MillraceError('SQL_COLUMNS', `"${repeated.name}" of ${target.name} is given twice. Drop one.`);
  const key = settings.key.map((name) => {
    const at = columns.indexOf(columnNamed(target, settings, name));
    if (at >= 0) return at;
    throw new MillraceError(
      'SQL_COLUMNS',
      `The key "${name}" is not among the columns written to ${target.name}: ${names.join(', ')}. Add it to them.`,
    );
  });
  return { target, columns, key };
}

/** Fits a batch to its target, going by the batch's first record. */
export class BatchRows {
  readonly layout: Layout;
  private readonly shape: RowShape;

  constructor(target: Target, settings: SqlSettings, first: unknown) {
    const fail = (record: unknown, fault: string): Error => misfit(target, record, fault);
    if (settings.kind === 'procedure' && !settings.columns && !hasNames(first)) {
      const columns = target.columns.slice(0, Array.isArray(first) ? first.length : 1);
      this.shape = rowShapeOf(
        columns.map(({ name }, at) => name || `$${at + 1}`),
        first,
        fail,
      );
      this.layout = { target, columns, key: [] };
    } else {
      this.shape = rowShapeOf(settings.columns, first, fail);
      this.layout = layoutOf(target, settings, this.shape.columns);
    }
    if (this.layout.columns.length === 0)
      throw fail(first, 'has nothing to write. Map it to an object with a property for each column');
  }

  *chunksOf(frames: readonly Frame[]): Generator<Chunk> {
    let chunk: Chunk = { records: [], rows: [] };
    let characters = 0;
    for (const frame of frames) {
      const reader = new Reader(frame.bytes);
      for (let left = frame.count; left > 0; left--) {
        const record = reader.read();
        const row = this.encode(record);
        chunk.records.push(record);
        chunk.rows.push(row);
        for (const value of row) characters += String(value).length;
        if (chunk.rows.length < CHUNK_ROWS && characters < CHUNK_CHARACTERS) continue;
        yield chunk;
        chunk = { records: [], rows: [] };
        characters = 0;
      }
    }
    if (chunk.rows.length > 0) yield chunk;
  }

  private encode(record: unknown): unknown[] {
    const { target, columns, key } = this.layout;
    const values = this.shape.valuesOf(record);
    return columns.map((column, at) => {
      const value = values[at] ?? null;
      // In SQL a null equals nothing, so each update would add a row.
      if (value === null && key.includes(at))
        throw misfit(
          target,
          record,
          `has no value for the key "${column.name}". Give it one, or filter it out`,
        );
      try {
        return value === null ? null : column.encode(value);
      } catch (error) {
        throw error instanceof UnfitValue ? unfitValue(target, column, record, error.message) : error;
      }
    });
  }
}
