import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';

/**
 * Follows the file that a job appends to. A line is a key, a tab and a value. One with no key says that the
 * lines before it are committed, and its value is the time.
 */
export class Results {
  /** The committed value of each key. */
  table = new Map();
  sum = 0;
  /** Each has its `timeMs`, the `rows` that it added and the table's `sum` after it. */
  commits = [];
  #uncommitted = [];
  #rest = '';
  #buffer = Buffer.alloc(1 << 20);
  #descriptor;
  #isIncremental;

  /** The values of an incremental job add up. Those of another replace one another. */
  constructor(path, { isIncremental }) {
    writeFileSync(path, '');
    this.#descriptor = openSync(path, 'r');
    this.#isIncremental = isIncremental;
  }

  catchUp() {
    const read = () => readSync(this.#descriptor, this.#buffer);
    for (let length = read(); length > 0; length = read()) {
      const lines = (this.#rest + this.#buffer.toString('latin1', 0, length)).split('\n');
      this.#rest = lines.pop();
      for (const [key, value] of lines.map((line) => line.split('\t'))) {
        if (key) this.#uncommitted.push([key, Number(value)]);
        else this.#commit(Number(value));
      }
    }
  }

  /** Throws at the first difference. */
  assertEqual(expected, who) {
    for (const key of new Set([...expected.keys(), ...this.table.keys()])) {
      if (this.table.get(key) !== expected.get(key))
        throw new Error(
          `${who} has ${this.table.get(key)} for "${key}", where ${expected.get(key)} is right.`,
        );
    }
  }

  close() {
    closeSync(this.#descriptor);
  }

  #commit(timeMs) {
    const rows = this.#uncommitted.splice(0);
    for (const [key, value] of rows) {
      const before = this.table.get(key) ?? 0;
      const after = this.#isIncremental ? before + value : value;
      this.table.set(key, after);
      this.sum += after - before;
    }
    this.commits.push({ timeMs, rows, sum: this.sum });
  }
}
