import type { Connection } from '../database/database.js';
import type { Relation } from '../plan/relation.js';
import { fillTable } from './batch-table.js';
import { type BatchMarks, reachedBy, type StatefulOperator } from './operator.js';
import { StateTable } from './state-table.js';

export interface JoinSide {
  /** Its columns' names need no quotes, and are not those of the other side. */
  input: Relation;
  purpose: string;
  /** SQL for a row's event time, in microseconds. */
  timeUs: string | undefined;
  /** How far the watermark must be past a row before nothing can match it any more, if it ever is. */
  keepMs: number | undefined;
  /** The part of the condition that a row of this side meets or fails by itself. */
  canMatch: string;
  /** Whether a row that found no match is emitted all the same. */
  isOuter: boolean;
}

export interface JoinSpec {
  /** Of the table that it fills: the columns of both sides, and `_left` and `_right`, which are null for a missing one. */
  name: string;
  sides: [JoinSide, JoinSide];
  condition: string;
  /** Emits each left row once, at its first match. */
  isSemi: boolean;
  lagMs: number;
}

interface Side extends JoinSide {
  /** The output's column for the number of this side's row. */
  id: '_left' | '_right';
  state: StateTable;
  names: string;
}

/** Keeps both sides' rows for as long as they can match, and joins the new rows of each with all of the other. */
export class StreamJoin implements StatefulOperator {
  readonly operatorName = 'symmetricHashJoin';
  readonly tables: StateTable[];
  readonly followsWatermark: boolean;
  readonly holdsOutput: boolean;
  private readonly sides: [Side, Side];

  constructor(
    private readonly connection: Connection,
    private readonly spec: JoinSpec,
  ) {
    const sideOf = (side: JoinSide, id: Side['id']): Side => {
      const columns = [...side.input.columns, { name: '_is_matched', type: 'BOOLEAN' }];
      const state = new StateTable(connection, `${spec.name}${id}`, columns, side.purpose);
      return { ...side, id, state, names: side.input.columns.map(({ name }) => name).join(', ') };
    };
    this.sides = [sideOf(spec.sides[0], '_left'), sideOf(spec.sides[1], '_right')];
    this.tables = this.sides.map(({ state }) => state);
    this.followsWatermark = this.sides.some(({ keepMs }) => keepMs !== undefined);
    this.holdsOutput = this.sides.some(({ isOuter }) => isOuter);
  }

  async create(): Promise<void> {
    for (const table of this.tables) await table.create();
    const [left, right] = this.sides;
    await fillTable(this.connection, this.spec.name, this.pairsOf(left.state.name, right.state.name));
  }

  async run(marks: BatchMarks): Promise<number> {
    const { name, isSemi } = this.spec;
    const [left, right] = this.sides;
    const lateCount = (await this.admit(left, marks)) + (await this.admit(right, marks));
    const olderLeft = `(FROM ${left.state.name} WHERE _id < ${left.state.firstNewId})`;
    const pairs = `${this.pairsOf(`${left.state.name}_new`, right.state.name)} UNION ALL ${this.pairsOf(olderLeft, `${right.state.name}_new`)}`;
    const pairCount = await fillTable(
      this.connection,
      name,
      isSemi ? `SELECT DISTINCT ON (_left) * FROM (${pairs})` : pairs,
    );
    if (isSemi && pairCount > 0)
      await left.state.evict(`${name}_done`, `SEMI JOIN ${name} ON _left = state._id`);
    for (const side of this.sides) {
      if (side.isOuter && pairCount > 0)
        await this.markMatched(side, 'paired', `_id IN (SELECT ${side.id} FROM ${name})`);
      await this.expire(side, marks);
    }
    return lateCount;
  }

  private pairsOf(leftRows: string, rightRows: string): string {
    const [left, right] = this.sides;
    return `SELECT ${left.names}, ${right.names}, l._id AS _left, r._id AS _right FROM ${leftRows} AS l JOIN ${rightRows} AS r ON ${this.spec.condition}`;
  }

  /** Resolves to the number of late rows. */
  private async admit({ input, state, timeUs }: Side, { lateMs }: BatchMarks): Promise<number> {
    const fresh = `${state.name}_new`;
    const isLate = reachedBy(lateMs, timeUs, this.spec.lagMs);
    const count = await fillTable(
      this.connection,
      fresh,
      `SELECT *, false AS _is_matched FROM ${input.name}`,
    );
    const admittedCount = count > 0 ? await state.add(`${fresh} WHERE NOT ${isLate}`) : 0;
    await fillTable(this.connection, fresh, `FROM ${state.name} WHERE _id >= ${state.firstNewId}`);
    return count - admittedCount;
  }

  /** Resolves to the table of the rows that had not been matched before. */
  private async markMatched({ state, names }: Side, purpose: string, condition: string): Promise<string> {
    const table = `${state.name}_${purpose}`;
    if ((await state.take(table, `WHERE NOT _is_matched AND ${condition}`)) > 0)
      await state.add(`(SELECT ${names}, true AS _is_matched FROM ${table})`);
    return table;
  }

  private async expire(side: Side, { evictMs, isDraining }: BatchMarks): Promise<void> {
    const { state, timeUs, keepMs, canMatch, isOuter } = side;
    const expired = `${state.name}_expired`;
    const isOver =
      keepMs === undefined
        ? 'false'
        : `${timeUs} IS NULL OR ${reachedBy(evictMs, timeUs, this.spec.lagMs + keepMs)}`;
    const count = await state.evict(
      expired,
      `WHERE ${isOver} OR (_id >= ${state.firstNewId} AND NOT coalesce(${canMatch}, false))`,
    );
    if (isOuter && count > 0) await this.emitUnmatched(side, expired);
    if (isOuter && isDraining)
      await this.emitUnmatched(side, await this.markMatched(side, 'drained', 'true'));
  }

  private async emitUnmatched({ names, id }: Side, table: string): Promise<void> {
    await this.connection.run(
      `INSERT INTO ${this.spec.name} BY NAME SELECT ${names}, _id AS ${id} FROM ${table} WHERE NOT _is_matched`,
    );
  }
}
