import type { StateTable } from './state-table.js';

/** The watermarks of one batch. Null until every input has had a row. */
export interface BatchMarks {
  /** That of the batch before. What it has closed stays closed, so rows up to it are late. */
  lateMs: number | null;
  /** State up to it is emitted and evicted. */
  evictMs: number | null;
  /** Whether to emit all that is waiting for the watermark. */
  isDraining: boolean;
}

/** The part of a query that needs state. It reads the relations before it, and fills the tables of its own. */
export interface StatefulOperator {
  /** Spark's, for progress. */
  readonly operatorName: string;
  readonly tables: readonly StateTable[];
  /** Whether a new watermark is worth a batch with no input. */
  readonly followsWatermark: boolean;
  /** Whether its state is output that waits for the watermark. */
  readonly holdsOutput: boolean;
  /** Resolves to the number of rows that it dropped as late. */
  run(marks: BatchMarks): Promise<number>;
}

/** SQL that is true for a time, in microseconds, that a watermark has reached, and otherwise false. */
export function reachedBy(watermarkMs: number | null, timeUs: string | undefined, lagMs: number): string {
  if (watermarkMs === null || timeUs === undefined) return 'false';
  return `coalesce(${timeUs} <= ${BigInt(watermarkMs - lagMs) * 1000n}, false)`;
}

/** SQL that joins two tables on their keys, of which null is a value like any other. */
export function sameKeys(keys: readonly string[], left: string, right: string): string {
  return keys.map((key) => `${left}.${key} IS NOT DISTINCT FROM ${right}.${key}`).join(' AND ') || 'true';
}

export function groupBy(keys: readonly string[]): string {
  return keys.length > 0 ? `GROUP BY ${keys}` : '';
}
