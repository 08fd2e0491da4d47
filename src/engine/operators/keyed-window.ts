import { type Frozen, freeze, thaw } from '../data/frozen.js';
import type { KeyedRole, KeyGroup } from '../graph/step.js';
import type { GroupState } from '../state/group-state.js';
import type { Table } from '../state/table.js';
import { LongWindow } from './long-window.js';
import { emitPairs, KeyFailure, type Merge, MergedPairs, mergeByKey, mergeFor } from './pairs.js';
import type { WindowShape } from './window-shape.js';

/** The inverse form's running result for each key. */
const TOTALS = 'totals';
/** How many of the panes that make up its total have the key. */
const PANE_COUNTS = 'paneCounts';
/** Under the key 0, the end of the newest pane that is part of the totals. */
const FOLDED = 'folded';
/** Holds an entry once the results have proved too large for a `LongWindow`. Stored, so that a restart merges alike. */
const LARGE_RESULTS = 'largeResults';
/** Up to so many slides, merging all of a window's panes each time is as quick as anything. */
const SHORT_WINDOW_SLIDES = 8;

function mergeStored(table: Table, key: Frozen, value: unknown, merge: Merge): void {
  const place = table.find(key);
  if (place < 0) table.set(key, freeze(value));
  else table.setAt(place, freeze(mergeFor(key, merge, thaw(table.valueAt(place)), value)));
}

function addToPane(group: KeyGroup, shape: WindowShape, merge: Merge): void {
  const { elapsedMs, state } = group;
  // With a slide longer than the window, some batches fall between two windows.
  if (!shape.stillCovers(elapsedMs, elapsedMs)) return;
  let pane: Table | undefined;
  mergeByKey(group, merge).forEach((value, key) => {
    pane ??= state.table(shape.paneOf(elapsedMs));
    mergeStored(pane, key, value, merge);
  });
}

/** Drops the panes that no window from `elapsedMs` on covers. */
function dropPanes(
  state: GroupState,
  shape: WindowShape,
  elapsedMs: number,
  onLeave?: (paneMs: number) => void,
): void {
  for (let paneMs = state.paneTimes[0]; paneMs !== undefined; paneMs = state.paneTimes[0]) {
    if (shape.stillCovers(paneMs, elapsedMs)) return;
    onLeave?.(paneMs);
    state.drop(paneMs);
  }
}

/** Keeps one partial result per key and pane, and merges the panes of each window. */
export function reduceByKeyAndWindow(operator: string, shape: WindowShape, merge: Merge): KeyedRole {
  const isLong = shape.lengthMs > SHORT_WINDOW_SLIDES * shape.slideMs;
  const longWindows = new WeakMap<GroupState, LongWindow>();

  function slideLongWindow({ state, elapsedMs }: KeyGroup): LongWindow | undefined {
    if (!isLong || state.table(LARGE_RESULTS).size > 0) return undefined;
    const boundaryMs = elapsedMs - (elapsedMs % shape.lengthMs);
    const cached = longWindows.get(state);
    const window = cached?.boundaryMs === boundaryMs ? cached : new LongWindow(state, merge, boundaryMs);
    longWindows.set(state, window);
    window.slide();
    if (!window.hasLargeResults) return window;
    longWindows.delete(state);
    state.table(LARGE_RESULTS).set(0, true);
    return undefined;
  }

  function emitMergedPanes(group: KeyGroup): void {
    const merged = new MergedPairs(merge);
    for (const paneMs of group.state.paneTimes)
      group.state.forEachInPane(paneMs, (key, value) => merged.add(key, thaw(value)));
    emitPairs(group, merged);
  }

  return {
    kind: 'keyed',
    combiner: { add: merge },
    state: shape.stateShape(operator),
    run(group) {
      const { elapsedMs, state } = group;
      addToPane(group, shape, merge);
      dropPanes(state, shape, elapsedMs);
      if (state.paneTimes.length > 0 && shape.emitsAt(elapsedMs)) {
        const window = slideLongWindow(group);
        if (window) window.emitAll(group.emit);
        else emitMergedPanes(group);
      }
      dropPanes(state, shape, elapsedMs + 1);
      if (state.paneTimes.length > 0) return true;
      longWindows.delete(state);
      state.drop(LARGE_RESULTS);
      return false;
    },
  };
}

export interface Inversion {
  merge: Merge;
  unmerge: Merge;
  keep?: ((pair: never) => unknown) | undefined;
}

/** Keeps a running result, undoing the panes that leave and adding those that enter. */
export function invertibleWindow(operator: string, shape: WindowShape, inversion: Inversion): KeyedRole {
  return {
    kind: 'keyed',
    combiner: { add: inversion.merge },
    state: shape.stateShape(`${operator} with an inverse`),
    run(group) {
      addToPane(group, shape, inversion.merge);
      if (shape.emitsAt(group.elapsedMs)) {
        slideTotals(group, shape, inversion);
        emitTotals(group, inversion);
      }
      return group.state.paneTimes.length > 0;
    },
  };
}

function slideTotals(
  { state, elapsedMs }: KeyGroup,
  shape: WindowShape,
  { merge, unmerge }: Inversion,
): void {
  const [totals, paneCounts, folded] = [state.table(TOTALS), state.table(PANE_COUNTS), state.table(FOLDED)];
  const foldedMs = (folded.get(0) ?? Number.NEGATIVE_INFINITY) as number;
  const fold = (paneMs: number, apply: Merge, countChange: number): void => {
    state.forEachInPane(paneMs, (key, value) => {
      mergeStored(totals, key, thaw(value), apply);
      const paneCount = ((paneCounts.get(key) ?? 0) as number) + countChange;
      if (paneCount > 0) paneCounts.set(key, paneCount);
      else paneCounts.delete(key);
    });
  };
  dropPanes(state, shape, elapsedMs, (paneMs) => paneMs <= foldedMs && fold(paneMs, unmerge, -1));
  for (const paneMs of state.paneTimes.slice(
    state.paneTimes.findLastIndex((timeMs) => timeMs <= foldedMs) + 1,
  )) {
    fold(paneMs, merge, 1);
    folded.set(0, paneMs);
  }
}

/** A key that the filter rejects is forgotten only once its records have left, so undoing them stays right. */
function emitTotals({ state, emit }: KeyGroup, { keep }: Inversion): void {
  const totals = state.table(TOTALS);
  totals.forEach((key, total) => {
    try {
      if (!keep || keep([thaw(key), thaw(total)] as never)) emit([thaw(key), thaw(total)]);
      else if (!state.table(PANE_COUNTS).has(key)) totals.delete(key);
    } catch (error) {
      throw new KeyFailure(key, error);
    }
  });
  if (totals.size === 0) state.drop(FOLDED);
}
