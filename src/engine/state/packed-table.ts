import type { Frozen } from '../data/frozen.js';
import { Reader } from '../data/reader.js';
import { Writer } from '../data/writer.js';
import { Table } from './table.js';

const writer = new Writer();

/** A table that is only read through, as the one string that a save would write. It costs the collector one object. */
export class PackedTable {
  readonly size: number;
  private readonly saved: string;

  /** The table must have no unsaved change. */
  constructor(table: Table) {
    this.size = table.size;
    writer.reset();
    table.save(writer, true);
    this.saved = writer.latin1();
  }

  forEach(visit: (key: Frozen, value: Frozen) => void): void {
    const reader = this.reader();
    reader.read(); // No key is removed.
    for (let left = reader.read() as number; left > 0; left--)
      visit(reader.read() as Frozen, reader.read() as Frozen);
  }

  save(target: Writer): void {
    target.encoded(this.saved);
  }

  unpack(): Table {
    const table = new Table();
    table.load(this.reader());
    return table;
  }

  private reader(): Reader {
    return new Reader(Buffer.from(this.saved, 'latin1'));
  }
}
