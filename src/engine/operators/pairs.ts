import { type Frozen, thaw } from '../data/frozen.js';
import { KeyIndex } from '../data/key-index.js';
import { MillraceError, preview } from '../errors.js';
import type { KeyGroup } from '../graph/step.js';

export type Merge = (a: never, b: never) => unknown;

export function assertPair(record: unknown): asserts record is [unknown, unknown] {
  if (!Array.isArray(record) || record.length !== 2) throw notAPair(record);
}

export function notAPair(record: unknown): MillraceError {
  return new MillraceError(
    'NOT_A_PAIR',
    `${preview(record)} is not a pair. Map each record to [key, value] first.`,
  );
}

/** Marks a throw in the job's function with the key that it was working on. */
export class KeyFailure extends Error {
  readonly key: unknown;

  constructor(key: Frozen, cause: unknown) {
    super('A function failed on a key.', { cause });
    this.key = thaw(key);
  }
}

export function mergeFor(key: Frozen, merge: Merge, a: unknown, b: unknown): unknown {
  try {
    return merge(a as never, b as never);
  } catch (error) {
    throw new KeyFailure(key, error);
  }
}

/** One value for each key, in order of first appearance. */
export class MergedPairs {
  private readonly index = new KeyIndex();
  private readonly values: unknown[] = [];

  constructor(private readonly merge: Merge) {}

  add(key: Frozen, value: unknown): void {
    const { values } = this;
    const number = this.index.numberOf(key);
    values[number] = number === values.length ? value : mergeFor(key, this.merge, values[number], value);
  }

  forEach(visit: (value: unknown, key: Frozen) => void): void {
    for (let number = 0; number < this.values.length; number++)
      visit(this.values[number], this.index.keys[number]);
  }
}

export function appendTo<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

export function mergeByKey(group: KeyGroup, merge: Merge): MergedPairs {
  const merged = new MergedPairs(merge);
  group.forEach(0, (key, value) => merged.add(key, value));
  return merged;
}

export function listByKey(group: KeyGroup, parent = 0): Map<Frozen, unknown[]> {
  const lists = new Map<Frozen, unknown[]>();
  group.forEach(parent, (key, value) => appendTo(lists, key, value));
  return lists;
}

export function emitPairs(group: KeyGroup, pairs: Pick<MergedPairs, 'forEach'>): undefined {
  pairs.forEach((value, key) => {
    group.emit([thaw(key), value]);
  });
}
