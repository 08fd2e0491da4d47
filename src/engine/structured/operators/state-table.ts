import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { encode } from '../../data/writer.js';
import type { Segment } from '../../state/step-state.js';
import { TABLE_SIGNATURE, type TableSegment, tableSegmentsOf } from '../../state/table-segment.js';
import type { ColumnType, Connection } from '../database/database.js';
import { losslessType } from '../database/parquet-types.js';
import { quoteText } from '../language/tokens.js';
import { fillTable, noRows } from './batch-table.js';

/** Up to here, writing all rows costs no more than writing the changes. */
const SMALL_TABLE_ROWS = 2048;
/** Bounds what one commit has to rewrite. */
const LARGEST_STRETCH_ROWS = 250_000;
const LEAST_PURGE_ROWS = 10_000;

/** One stored segment. */
interface Stretch {
  group: number;
  endId: number;
}

/**
 * An operator's state: a DuckDB table, stored as a log. A commit appends the rows that were added and
 * the numbers of those removed. Compaction moves what is left of the oldest stretches to the end, so the
 * note of a removal is never dropped before its row.
 */
export class StateTable {
  readonly signature: string;
  rowCount = 0;
  /** Of this batch. */
  addedCount = 0;
  evictedCount = 0;
  evictionMs = 0;
  private readonly names: string;
  private stretches: Stretch[] = [];
  private nextId = 0;
  /** The tables that hold the rows removed in this batch. */
  private removals: string[] = [];
  private removedCount = 0;
  private deadCount = 0;

  /** The columns' names need no quotes. */
  constructor(
    private readonly connection: Connection,
    readonly name: string,
    private readonly columns: readonly ColumnType[],
    readonly purpose: string,
  ) {
    this.names = columns.map((column) => column.name).join(', ');
    this.signature = `${TABLE_SIGNATURE}${purpose}: ${columns.map(({ type }) => type).join(', ')}`;
  }

  /** The rows that this batch adds are numbered from here. */
  get firstNewId(): number {
    return this.nextId - this.addedCount;
  }

  async create(): Promise<void> {
    await fillTable(this.connection, this.name, noRows([...this.columns, { name: '_id', type: 'BIGINT' }]));
  }

  async load(history: readonly Segment[]): Promise<void> {
    const segments = tableSegmentsOf(history);
    if (segments.length === 0) return;
    this.stretches = segments.map(({ group, endId }) => ({ group, endId }));
    this.nextId = segments.at(-1)?.endId as number;
    const paths = segments.map(({ group, parquet }) => {
      const path = this.connection.scratchPath(`${this.name}-${group}.parquet`);
      writeFileSync(path, parquet);
      return path;
    });
    const log = `read_parquet([${paths.map(quoteText)}], hive_partitioning = false)`;
    this.rowCount = await this.connection.run(
      `INSERT INTO ${this.name} SELECT ${this.names}, _id FROM (FROM ${log} WHERE NOT _is_removed) ` +
        `ANTI JOIN (SELECT _id FROM ${log} WHERE _is_removed) USING (_id) ORDER BY _id`,
    );
    for (const path of paths) rmSync(path);
  }

  /** Takes the table's columns from a table or a subquery. */
  async add(from: string): Promise<number> {
    const count = await this.append(from);
    this.addedCount += count;
    this.rowCount += count;
    return count;
  }

  /** Moves the rows that `clause` picks from `state` into a table, which must stay as it is until `save`. */
  async take(table: string, clause: string): Promise<number> {
    const count = await fillTable(
      this.connection,
      table,
      `SELECT state.* FROM ${this.name} AS state ${clause}`,
    );
    if (count === 0) return 0;
    await this.connection.run(
      `DELETE FROM ${this.name} USING ${table} AS taken WHERE ${this.name}._id = taken._id`,
    );
    this.removals.push(table);
    this.removedCount += count;
    this.deadCount += count;
    this.rowCount -= count;
    return count;
  }

  /** The same, for rows that are gone for good. */
  async evict(table: string, clause: string): Promise<number> {
    const startMs = performance.now();
    const count = await this.take(table, clause);
    this.evictionMs += Math.round(performance.now() - startMs);
    this.evictedCount += count;
    return count;
  }

  /** Ends the batch, and gives what to commit. */
  async save(slot: number, batchId: number, rewrites: readonly number[]): Promise<Segment[]> {
    const changeCount = this.addedCount + this.removedCount;
    const before = this.stretches;
    const written = new Map<number, Uint8Array>();
    if (
      changeCount > 0 &&
      this.rowCount <= Math.max(SMALL_TABLE_ROWS, Math.min(changeCount, LARGEST_STRETCH_ROWS))
    ) {
      this.stretches = [];
      if (this.rowCount > 0) written.set(batchId, await this.write(batchId, 0, []));
    } else {
      if (changeCount > 0) written.set(batchId, await this.write(batchId, this.firstNewId, this.removals));
      await this.compact(
        before.slice(0, before.findLastIndex(({ group }) => rewrites.includes(group)) + 1),
        written,
      );
    }
    await this.purge();
    this.addedCount = this.evictedCount = this.evictionMs = this.removedCount = 0;
    this.removals = [];
    const emptied = before.filter(
      (stretch) => !this.stretches.includes(stretch) && !written.has(stretch.group),
    );
    return [
      ...emptied.map(({ group }) => ({ slot, group, isFull: true, bytes: new Uint8Array() })),
      ...[...written].map(([group, bytes]) => ({ slot, group, isFull: true, bytes })),
    ];
  }

  private async append(from: string): Promise<number> {
    const count = await this.connection.run(
      `INSERT INTO ${this.name} SELECT ${this.names}, ${this.nextId - 1} + row_number() OVER () FROM ${from}`,
    );
    this.nextId += count;
    return count;
  }

  private async compact(oldest: Stretch[], written: Map<number, Uint8Array>): Promise<void> {
    this.stretches = this.stretches.filter((stretch) => !oldest.includes(stretch));
    let movedTo = 0;
    for (const { group, endId } of oldest) {
      if (endId - movedTo < LARGEST_STRETCH_ROWS && group !== oldest.at(-1)?.group) continue;
      movedTo = endId;
      const firstId = this.nextId;
      const count = await this.append(`${this.name} WHERE _id < ${endId}`);
      if (count === 0) continue;
      await this.connection.run(`DELETE FROM ${this.name} WHERE _id < ${endId}`);
      this.deadCount += count;
      written.set(group, await this.write(group, firstId, []));
    }
  }

  private async write(group: number, firstId: number, removals: string[]): Promise<Uint8Array> {
    const values = this.columns.map(
      ({ name, type }) => `CAST(${name} AS ${losslessType(type, () => 'VARCHAR')}) AS ${name}`,
    );
    const selects = [
      `SELECT ${values}, _id, false AS _is_removed FROM ${this.name} WHERE _id >= ${firstId}`,
      ...removals.map((table) => `SELECT _id, true AS _is_removed FROM ${table} WHERE _id < ${firstId}`),
    ];
    const path = this.connection.scratchPath('state.parquet');
    await this.connection.run(
      `COPY (${selects.join(' UNION ALL BY NAME ')}) TO ${quoteText(path)} (FORMAT parquet, USE_TMP_FILE false)`,
    );
    // A stretch with only removals takes a number too, so that no two end alike.
    const segment: TableSegment = {
      endId: ++this.nextId,
      tableRows: this.rowCount,
      parquet: readFileSync(path),
    };
    this.stretches = [...this.stretches, { group, endId: segment.endId }];
    return encode(segment);
  }

  /** DuckDB frees the memory of deleted rows only with their table. */
  private async purge(): Promise<void> {
    if (this.deadCount < Math.max(LEAST_PURGE_ROWS, this.rowCount)) return;
    await fillTable(this.connection, this.name, `FROM ${this.name}`);
    this.deadCount = 0;
  }
}
