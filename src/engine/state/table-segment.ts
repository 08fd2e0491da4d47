import { decodeShared } from '../data/reader.js';
import type { Segment } from './step-state.js';

// How a structured query stores its state. It is part of the checkpoint format.

/** Begins the signature of a step whose segments have this form. */
export const TABLE_SIGNATURE = 'table for ';

/** A stretch of a table's log. Rows are numbered as they are added, and never change. */
export interface TableSegment {
  /** It holds the rows from the end of the stretch before it up to this number, as far as they were still there. */
  endId: number;
  /** How many rows the whole table had. */
  tableRows: number;
  /** The columns, `_id`, and `_is_removed` for a row that stands for the removal of an older one. */
  parquet: Uint8Array;
}

/** Oldest first. */
export function tableSegmentsOf(segments: readonly Segment[]): (TableSegment & { group: number })[] {
  return segments
    .filter(({ bytes }) => bytes.length > 0)
    .map(({ group, bytes }) => ({ group, ...decodeShared<TableSegment>(bytes) }))
    .sort((a, b) => a.endId - b.endId);
}
