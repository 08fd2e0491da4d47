import type { ColumnType, Connection } from '../database/database.js';
import { exportTable, withImport } from '../database/table-transfer.js';
import type { OutputMode } from '../plan/relation.js';
import { fillTable } from './batch-table.js';
import { type BatchMarks, groupBy, reachedBy, type StatefulOperator, sameKeys } from './operator.js';
import type { SplitAggregate } from './partials.js';
import { StateTable } from './state-table.js';

/** The keys of a session, in microseconds. They come after all other keys. */
export const SESSION_BOUNDS = ['session_start', 'session_end'] as const;

export interface AggregationSpec {
  /** Begins the names of its tables. */
  name: string;
  purpose: string;
  mode: OutputMode;
  /** The relation that has the keys and the aggregates' arguments. */
  input: string;
  keys: string[];
  /** By the names of their columns. */
  aggregates: Map<string, SplitAggregate>;
  /** SQL for when a group is over, in microseconds, if the watermark applies to it. */
  endUs: string | undefined;
  lagMs: number;
}

/** Sums up a batch by itself, and merges that into the partial results of the groups that it touches. */
export class Aggregation implements StatefulOperator {
  readonly operatorName: string;
  readonly tables: [StateTable];
  readonly followsWatermark: boolean;
  readonly holdsOutput: boolean;
  private readonly isSession: boolean;
  private summaryColumns: ColumnType[] | undefined;

  private constructor(
    private readonly connection: Connection,
    private readonly spec: AggregationSpec,
    private readonly state: StateTable,
  ) {
    this.isSession = spec.keys.includes(SESSION_BOUNDS[0]);
    this.operatorName = this.isSession ? 'sessionWindowStateStoreSaveExec' : 'stateStoreSave';
    this.tables = [state];
    this.followsWatermark = spec.mode !== 'complete';
    this.holdsOutput = spec.mode === 'append';
  }

  static async create(connection: Connection, spec: AggregationSpec): Promise<Aggregation> {
    const columns = (await connection.describe(summaryOf(spec))).slice(0, -1);
    const state = new StateTable(connection, `${spec.name}_state`, columns, spec.purpose);
    await state.create();
    for (const table of ['merged', 'expired'])
      await fillTable(connection, `${spec.name}_${table}`, `FROM ${state.name}`);
    return new Aggregation(connection, spec, state);
  }

  /** The keys and the finished aggregates of the groups that a batch emits. */
  selectOutput(prefix: string): string {
    const { name, mode, keys, aggregates } = this.spec;
    const results = [...aggregates].map(([column, { finish }]) => `${finish(column)} AS ${prefix}${column}`);
    const table = `${name}_${{ append: 'expired', update: 'merged', complete: 'state' }[mode]}`;
    return `SELECT ${[...keys.map((key) => `${key} AS ${prefix}${key}`), ...results]} FROM ${table}`;
  }

  /** Sums up an executor's part of a batch. Later parts have higher numbers. */
  async exportBatch(part: number): Promise<Uint8Array> {
    await fillTable(this.connection, `${this.spec.name}_batch`, summaryOf(this.spec));
    return exportTable(this.connection, `${this.spec.name}_batch`, part);
  }

  async run(marks: BatchMarks): Promise<number> {
    return this.advance(marks, `SELECT *, 0 AS _age FROM (${summaryOf(this.spec)})`);
  }

  /** In place of `run`, where executors have summed the batch up. */
  async runOnExports(marks: BatchMarks, exports: readonly Uint8Array[]): Promise<number> {
    this.summaryColumns ??= await this.connection.describe(summaryOf(this.spec));
    return withImport(this.connection, this.summaryColumns, exports, (values, files) =>
      this.advance(marks, `SELECT ${values}, -part AS _age FROM ${files}`),
    );
  }

  private async advance({ lateMs, evictMs, isDraining }: BatchMarks, summary: string): Promise<number> {
    const { connection, state } = this;
    const { name, mode, lagMs } = this.spec;
    const endUs = mode === 'complete' ? undefined : this.spec.endUs;
    const isLate = reachedBy(lateMs, endUs, lagMs);
    const groupCount = await fillTable(connection, `${name}_batch`, summary);
    const mayBeLate = groupCount > 0 && lateMs !== null && endUs !== undefined;
    const lateCount = mayBeLate
      ? await connection.run(`SELECT coalesce(sum(_rows), 0) FROM ${name}_batch WHERE ${isLate}`)
      : 0;
    if (groupCount > 0) await this.merge(`(FROM ${name}_batch WHERE NOT ${isLate})`);
    else await fillTable(connection, `${name}_merged`, `FROM ${state.name} LIMIT 0`);
    const isOver = isDraining && this.holdsOutput ? 'true' : reachedBy(evictMs, endUs, lagMs);
    if (endUs !== undefined) await state.evict(`${name}_expired`, `WHERE ${isOver}`);
    return lateCount;
  }

  private async merge(fresh: string): Promise<void> {
    const { name, keys, aggregates } = this.spec;
    const [start, end] = SESSION_BOUNDS;
    const plainKeys = this.isSession ? keys.slice(0, -2) : keys;
    const touches = this.isSession
      ? ` AND state.${start} <= fresh.${end} AND fresh.${start} <= state.${end}`
      : '';
    await this.state.take(
      `${name}_touched`,
      `SEMI JOIN ${fresh} AS fresh ON ${sameKeys(plainKeys, 'state', 'fresh')}${touches}`,
    );
    const parts = `(FROM ${fresh} UNION ALL BY NAME SELECT *, 1 AS _age FROM ${name}_touched)`;
    const merges = [...aggregates].map(([column, { merge }]) => `${merge(column)} AS ${column}`);
    const select = this.isSession
      ? `SELECT ${[...plainKeys, `min(${start}) AS ${start}`, `max(${end}) AS ${end}`, ...merges]} FROM ${numberSessions(parts, plainKeys)} ${groupBy([...plainKeys, '_session'])}`
      : `SELECT ${[...keys, ...merges]} FROM ${parts} ${groupBy(keys)}`;
    await fillTable(this.connection, `${name}_merged`, select);
    await this.state.add(`${name}_merged`);
  }
}

function summaryOf({ keys, aggregates, input }: AggregationSpec): string {
  const partials = [...aggregates].map(([column, { ofRows }]) => `${ofRows} AS ${column}`);
  return `SELECT ${[...keys, ...partials]}, count(*) AS _rows FROM ${input} ${groupBy(keys)}`;
}

/** A part opens a session when it starts after all earlier ones have ended. Within a session, age goes by event time. */
function numberSessions(parts: string, keys: string[]): string {
  const [start, end] = SESSION_BOUNDS;
  const byKey = keys.length > 0 ? `PARTITION BY ${keys}` : '';
  const earlier = `${byKey} ORDER BY ${start} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING`;
  const opening = `SELECT *, coalesce(${start} > max(${end}) OVER (${earlier}), true) AS _opens FROM ${parts}`;
  return `(SELECT * REPLACE (-${start} AS _age), count_if(_opens) OVER (${byKey} ORDER BY ${start}) AS _session FROM (${opening}))`;
}
