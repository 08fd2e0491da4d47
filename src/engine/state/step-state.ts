import { Reader } from '../data/reader.js';
import { Writer } from '../data/writer.js';
import { Table } from './table.js';

/** One key group's state as it is stored: all of it, or what one batch changed. */
export interface Segment {
  /** The step's number in the checkpoint's layout. */
  slot: number;
  group: number;
  /** A full segment makes all earlier ones of its group needless. With no bytes, the group is empty. */
  isFull: boolean;
  bytes: Uint8Array;
}

/** Window panes are named by their end time. */
export type TableName = string | number;

/** The tables that one step keeps for one key group. */
export class GroupState {
  private readonly tables = new Map<TableName, Table>();
  private dropped: TableName[] = [];

  table(name: TableName): Table {
    let table = this.tables.get(name);
    if (!table) {
      table = new Table();
      this.tables.set(name, table);
    }
    return table;
  }

  /** The times of the tables that are named by a time and hold something, oldest first. */
  paneTimes(): number[] {
    const times: number[] = [];
    for (const [name, table] of this.tables) if (typeof name === 'number' && table.size > 0) times.push(name);
    return times.sort((a, b) => a - b);
  }

  drop(name: TableName): void {
    const table = this.tables.get(name);
    this.tables.delete(name);
    if (table && table.size + table.changeCount > 0) this.dropped.push(name);
  }

  /** Returns nothing when nothing changed, unless a rewrite is asked for. */
  save(isRewrite: boolean): Pick<Segment, 'isFull' | 'bytes'> | undefined {
    let changeCount = this.dropped.length;
    let size = 0;
    for (const table of this.tables.values()) {
      changeCount += table.changeCount;
      size += table.size;
    }
    if (changeCount === 0 && !isRewrite) return undefined;
    const isFull = isRewrite || changeCount >= size;
    const writer = new Writer();
    writer.write(isFull ? [] : this.dropped);
    this.dropped = [];
    for (const [name, table] of this.tables) {
      if (isFull ? table.size > 0 : table.changeCount > 0) {
        writer.write(name);
        table.save(writer, isFull);
      }
      if (table.size === 0) this.tables.delete(name);
    }
    return { isFull, bytes: size === 0 ? new Uint8Array() : writer.bytes() };
  }

  load({ isFull, bytes }: Segment): void {
    if (isFull) this.tables.clear();
    if (bytes.length === 0) return;
    const reader = new Reader(bytes);
    for (const name of reader.read() as TableName[]) this.tables.delete(name);
    while (!reader.isAtEnd) this.table(reader.read() as TableName).load(reader);
  }

  get isChanged(): boolean {
    return this.dropped.length > 0 || [...this.tables.values()].some((table) => table.changeCount > 0);
  }

  get entryCount(): number {
    return [...this.tables.values()].reduce((sum, table) => sum + table.size, 0);
  }
}

/** The key groups of one step that this thread holds. */
export class StepState {
  private readonly groups = new Map<number, GroupState>();

  /** `history` runs from oldest to newest. Segments of other steps are passed over. */
  constructor(
    readonly slot: number,
    history: Iterable<Segment> = [],
  ) {
    for (const segment of history) if (segment.slot === slot) this.group(segment.group).load(segment);
  }

  group(index: number): GroupState {
    let group = this.groups.get(index);
    if (!group) {
      group = new GroupState();
      this.groups.set(index, group);
    }
    return group;
  }

  get isChanged(): boolean {
    return [...this.groups.values()].some((group) => group.isChanged);
  }

  /** The groups that were used or loaded, in order. */
  usedGroups(): GroupState[] {
    return [...this.groups].sort(([a], [b]) => a - b).map(([, group]) => group);
  }

  /** What changed since the last call, with the groups in `rewrites` written out whole. */
  save(rewrites: readonly number[] = []): Segment[] {
    const wanted = new Set(rewrites);
    const segments: Segment[] = [];
    for (const [index, group] of this.groups) {
      const saved = group.save(wanted.has(index));
      if (saved) segments.push({ slot: this.slot, group: index, ...saved });
    }
    return segments;
  }
}
