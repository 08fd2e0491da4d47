import type { Frozen } from '../data/frozen.js';
import { KeyIndex } from '../data/key-index.js';
import type { Reader } from '../data/reader.js';
import type { Writer } from '../data/writer.js';

const DELETED = Symbol('deleted');

/**
 * A map that knows what changed since it was last saved. Loading what was saved restores the
 * order of its entries too, so a restarted job emits in the order that it would have anyway.
 * An entry has a place, which spares further searches and holds until the next `save`.
 */
export class Table implements Iterable<[Frozen, Frozen]> {
  size = 0;
  private index = new KeyIndex();
  private values: (Frozen | typeof DELETED)[] = [];
  /** All before it are deleted. */
  private firstPlace = 0;
  /** Entries from this place on are new since the last save. */
  private savedEnd = 0;
  /** The older places that were written since, and a bit for each place that says whether it is among them. */
  private written: number[] = [];
  private writtenBits = new Int32Array(1);
  private removed: Frozen[] = [];

  get changeCount(): number {
    return this.written.length + this.values.length - this.savedEnd + this.removed.length;
  }

  /** Gives -1 for a key that is not there. */
  find(key: Frozen): number {
    return this.index.find(key);
  }

  valueAt(place: number): Frozen {
    return this.values[place] as Frozen;
  }

  setAt(place: number, value: Frozen): void {
    if (Object.is(this.values[place], value)) return;
    this.values[place] = value;
    const bit = 1 << (place & 31);
    if (place >= this.savedEnd || (this.writtenBits[place >>> 5] as number) & bit) return;
    (this.writtenBits[place >>> 5] as number) |= bit;
    this.written.push(place);
  }

  has(key: Frozen): boolean {
    return this.find(key) >= 0;
  }

  get(key: Frozen): Frozen {
    const place = this.find(key);
    return place < 0 ? undefined : this.valueAt(place);
  }

  /** Returns the entry's place. */
  set(key: Frozen, value: Frozen): number {
    const place = this.index.numberOf(key);
    if (place < this.values.length) this.setAt(place, value);
    else {
      this.values.push(value);
      this.size++;
    }
    return place;
  }

  delete(key: Frozen): void {
    const place = this.find(key);
    if (place < 0) return;
    if (place < this.savedEnd) this.removed.push(this.index.keys[place]);
    this.index.delete(key);
    this.index.keys[place] = undefined;
    this.values[place] = DELETED;
    this.size--;
    while (this.values[this.firstPlace] === DELETED) this.firstPlace++;
  }

  /** As in a `Map`, entries may be set and deleted on the way. */
  forEach(visit: (key: Frozen, value: Frozen, place: number) => void): void {
    const { values, index } = this;
    for (let place = this.firstPlace; place < values.length; place++) {
      const value = values[place];
      if (value !== DELETED) visit(index.keys[place], value, place);
    }
  }

  *[Symbol.iterator](): Iterator<[Frozen, Frozen]> {
    for (let place = this.firstPlace; place < this.values.length; place++) {
      const value = this.values[place];
      if (value !== DELETED) yield [this.index.keys[place], value];
    }
  }

  /** Writes every entry, or only the changes. Either way, nothing counts as changed afterwards. */
  save(writer: Writer, isFull: boolean): void {
    const { values, index } = this;
    const places = isFull ? [] : this.written.filter((place) => values[place] !== DELETED);
    for (let place = isFull ? this.firstPlace : this.savedEnd; place < values.length; place++)
      if (values[place] !== DELETED) places.push(place);
    writer.write(isFull ? [] : this.removed);
    writer.write(places.length);
    for (const place of places) {
      writer.write(index.keys[place]);
      writer.write(values[place]);
    }
    this.markSaved();
  }

  load(reader: Reader): void {
    for (const key of reader.read() as Frozen[]) this.delete(key);
    for (let left = reader.read() as number; left > 0; left--)
      this.set(reader.read() as Frozen, reader.read() as Frozen);
    this.markSaved();
  }

  private markSaved(): void {
    for (const place of this.written) this.writtenBits[place >>> 5] = 0;
    if (this.values.length > 2 * this.size) this.closeGaps();
    this.savedEnd = this.values.length;
    if (32 * this.writtenBits.length < this.savedEnd)
      this.writtenBits = new Int32Array(Math.ceil(this.savedEnd / 16));
    this.written = [];
    this.removed = [];
  }

  private closeGaps(): void {
    const index = new KeyIndex();
    const values: Frozen[] = [];
    this.forEach((key, value) => {
      values[index.numberOf(key)] = value;
    });
    this.index = index;
    this.values = values;
    this.firstPlace = 0;
  }
}
