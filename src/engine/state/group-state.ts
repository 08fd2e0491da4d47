import type { Frozen } from '../data/frozen.js';
import { Reader } from '../data/reader.js';
import { Writer } from '../data/writer.js';
import { PackedTable } from './packed-table.js';
import type { Segment } from './step-state.js';
import { Table } from './table.js';

/** Window panes are named by their end time. */
export type TableName = string | number;

/**
 * The tables that one step keeps for one key group. Only the newest pane is written to, so the others
 * are packed, and a save that is no rewrite costs the same however many there are.
 */
export class GroupState {
  /** Oldest first. */
  readonly paneTimes: number[] = [];
  private readonly open = new Map<TableName, Table>();
  private readonly packed = new Map<TableName, PackedTable>();
  private packedEntryCount = 0;
  private dropped: TableName[] = [];

  table(name: TableName): Table {
    return this.open.get(name) ?? this.openTable(name);
  }

  panesAfter(timeMs: number): number[] {
    return this.paneTimes.slice(this.paneTimes.findLastIndex((paneMs) => paneMs <= timeMs) + 1);
  }

  forEachInPane(timeMs: number, visit: (key: Frozen, value: Frozen) => void): void {
    (this.packed.get(timeMs) ?? this.open.get(timeMs))?.forEach(visit);
  }

  drop(name: TableName): void {
    const table = this.open.get(name);
    if (table ? table.size + table.changeCount > 0 : this.packed.has(name)) this.dropped.push(name);
    this.forget(name);
  }

  /** Returns nothing when nothing changed, unless a rewrite is asked for. */
  save(isRewrite: boolean): Pick<Segment, 'isFull' | 'bytes'> | undefined {
    const { changeCount, entryCount } = this;
    if (changeCount === 0 && !isRewrite) return undefined;
    const isFull = isRewrite || changeCount >= entryCount;
    const writer = new Writer();
    writer.write(isFull ? [] : this.dropped);
    this.dropped = [];
    for (const [name, table] of isFull ? this.packed : []) {
      writer.write(name);
      table.save(writer);
    }
    for (const [name, table] of this.open) {
      if (isFull ? table.size > 0 : table.changeCount > 0) {
        writer.write(name);
        table.save(writer, isFull);
      }
      if (table.size === 0) this.forget(name);
    }
    return { isFull, bytes: entryCount === 0 ? new Uint8Array() : writer.bytes() };
  }

  load({ isFull, bytes }: Segment): void {
    if (isFull) for (const name of [...this.packed.keys(), ...this.open.keys()]) this.forget(name);
    if (bytes.length === 0) return;
    const reader = new Reader(bytes);
    for (const name of reader.read() as TableName[]) this.forget(name);
    while (!reader.isAtEnd) this.table(reader.read() as TableName).load(reader);
  }

  get changeCount(): number {
    let count = this.dropped.length;
    for (const table of this.open.values()) count += table.changeCount;
    return count;
  }

  get entryCount(): number {
    let count = this.packedEntryCount;
    for (const table of this.open.values()) count += table.size;
    return count;
  }

  private openTable(name: TableName): Table {
    const table = this.packed.get(name)?.unpack() ?? new Table();
    this.forget(name);
    if (typeof name === 'number') {
      this.packPanes();
      this.paneTimes.splice(this.paneTimes.findLastIndex((timeMs) => timeMs < name) + 1, 0, name);
    }
    this.open.set(name, table);
    return table;
  }

  private packPanes(): void {
    for (const [name, table] of this.open) {
      if (typeof name !== 'number' || table.changeCount > 0 || table.size === 0) continue;
      this.open.delete(name);
      this.packed.set(name, new PackedTable(table));
      this.packedEntryCount += table.size;
    }
  }

  private forget(name: TableName): void {
    this.packedEntryCount -= this.packed.get(name)?.size ?? 0;
    const wasThere = this.packed.delete(name) || this.open.delete(name);
    if (wasThere && typeof name === 'number') this.paneTimes.splice(this.paneTimes.indexOf(name), 1);
  }
}
