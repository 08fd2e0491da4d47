import type { Connection } from '../database/database.js';
import type { BatchTable } from './batch-table.js';

export interface WatermarkSpec {
  column: string;
  delayMs: number;
  /** An input that has had no row for this long no longer holds the query's watermark back. */
  idleTimeoutMs: number | undefined;
  /** A time further ahead of the batch's own does not move the watermark. */
  maxFutureMs: number | undefined;
}

/** The event times of one batch at one watermark, in epoch milliseconds. */
export interface SeenTimes {
  count: number;
  minMs: number;
  maxMs: number;
  meanMs: number;
}

export interface Observation {
  seen: SeenTimes | undefined;
  /** How many times were too far ahead. */
  futureCount: number;
}

/** What one look at all the parts of a batch would have found. */
export function combineObservations(parts: readonly Observation[]): Observation {
  const futureCount = parts.reduce((sum, part) => sum + part.futureCount, 0);
  const all = parts.flatMap(({ seen }) => seen ?? []);
  if (all.length === 0) return { seen: undefined, futureCount };
  const count = all.reduce((sum, seen) => sum + seen.count, 0);
  const minMs = Math.min(...all.map((seen) => seen.minMs));
  const maxMs = Math.max(...all.map((seen) => seen.maxMs));
  const meanMs =
    minMs + Math.floor(all.reduce((sum, seen) => sum + (seen.meanMs - minMs) * seen.count, 0) / count);
  return { seen: { count, minMs, maxMs, meanMs }, futureCount };
}

/** Notes the event times that pass. It drops no row: only an operator with state does. */
export class Watermark {
  constructor(
    private readonly connection: Connection,
    readonly spec: WatermarkSpec,
    private readonly table: BatchTable,
    /** SQL for a row's event time, in microseconds. */
    private readonly timeUs: string,
  ) {}

  async run(batchTimeMs: number): Promise<Observation> {
    const { table, spec } = this;
    await table.fillFromInput();
    const isCredible =
      spec.maxFutureMs === undefined ? 'true' : `us <= ${(batchTimeMs + spec.maxFutureMs) * 1000}`;
    const times = `SELECT us, CASE WHEN ${isCredible} THEN us END AS credible FROM (SELECT ${this.timeUs} AS us FROM ${table.name})`;
    const figures = ['min', 'max', 'avg'].map((name) => `millrace_floor(${name}(credible), 1000) // 1000`);
    const [[allCount, count, minMs, maxMs, meanMs]] = (await this.connection.rows(
      `SELECT count(us), count(credible), ${figures} FROM (${times})`,
    )) as [[number, number, number, number, number]];
    return { seen: count > 0 ? { count, minMs, maxMs, meanMs } : undefined, futureCount: allCount - count };
  }
}
