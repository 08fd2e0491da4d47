import { type Frozen, freeze, thaw } from '../data/frozen.js';
import { KeyIndex } from '../data/key-index.js';
import type { GroupState } from '../state/group-state.js';
import { type Merge, mergeFor } from './pairs.js';

/** A result that grows, as a list does, would take memory and time by the square of the window's length. */
const LARGEST_RESULT_BYTES = 128;

/** What a pane did to the results of the older part, so that it can be taken out again. */
interface Undo {
  paneMs: number;
  keyCount: number;
  numbers: number[];
  results: Frozen[];
}

/** The merged results of some panes, by the numbers of their keys. */
class Part {
  readonly index = new KeyIndex();
  readonly results: Frozen[] = [];
}

/**
 * Slides a window that has no inverse function at a cost that its length does not change. The window is cut in two at
 * a boundary. The newer part only gains panes, and the older part, merged once from its newest pane back, only loses them.
 * It is a cache: made anew from the panes, it merges in the same order and gives the same results.
 */
export class LongWindow {
  /** Once set, the results are incomplete. */
  hasLargeResults = false;
  private readonly older = new Part();
  private readonly newer = new Part();
  /** The oldest pane's comes last. */
  private readonly undos: Undo[] = [];
  private newestMs: number;

  constructor(
    private readonly state: GroupState,
    private readonly merge: Merge,
    readonly boundaryMs: number,
  ) {
    this.newestMs = boundaryMs;
    for (const paneMs of state.paneTimes.toReversed())
      if (paneMs <= boundaryMs && !this.hasLargeResults) this.addOlder(paneMs);
  }

  /** Follows the panes that the state now has. */
  slide(): void {
    const oldestMs = this.state.paneTimes[0] ?? Number.POSITIVE_INFINITY;
    while ((this.undos.at(-1)?.paneMs ?? oldestMs) < oldestMs) this.undo(this.undos.pop() as Undo);
    for (const paneMs of this.state.panesAfter(this.newestMs))
      if (!this.hasLargeResults) this.addNewer(paneMs);
  }

  emitAll(emit: (pair: unknown) => void): void {
    const { older, newer, merge } = this;
    const isEmitted = new Uint8Array(newer.results.length);
    older.results.forEach((result, number) => {
      const key = older.index.keys[number];
      const found = newer.index.find(key);
      if (found >= 0) isEmitted[found] = 1;
      emit([
        thaw(key),
        found < 0 ? thaw(result) : mergeFor(key, merge, thaw(result), thaw(newer.results[found])),
      ]);
    });
    newer.results.forEach((result, number) => {
      if (!isEmitted[number]) emit([thaw(newer.index.keys[number]), thaw(result)]);
    });
  }

  private addOlder(paneMs: number): void {
    const { index, results } = this.older;
    const undo: Undo = { paneMs, keyCount: results.length, numbers: [], results: [] };
    this.state.forEachInPane(paneMs, (key, value) => {
      const number = index.numberOf(key);
      if (number === results.length) return void results.push(value);
      undo.numbers.push(number);
      undo.results.push(results[number]);
      results[number] = this.merged(key, value, results[number]);
    });
    this.undos.push(undo);
  }

  private undo({ keyCount, numbers, results }: Undo): void {
    this.older.results.length = keyCount;
    numbers.forEach((number, at) => {
      this.older.results[number] = results[at];
    });
  }

  private addNewer(paneMs: number): void {
    const { index, results } = this.newer;
    this.state.forEachInPane(paneMs, (key, value) => {
      const number = index.numberOf(key);
      results[number] = number === results.length ? value : this.merged(key, results[number], value);
    });
    this.newestMs = paneMs;
  }

  private merged(key: Frozen, earlier: Frozen, later: Frozen): Frozen {
    const result = freeze(mergeFor(key, this.merge, thaw(earlier), thaw(later)));
    if (typeof result === 'string' && result.length > LARGEST_RESULT_BYTES) this.hasLargeResults = true;
    return result;
  }
}
