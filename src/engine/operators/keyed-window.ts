import { type Frozen, freeze, thaw } from '../data/frozen.js';
import type { KeyedRole, KeyGroup } from '../graph/step.js';
import type { GroupState } from '../state/group-state.js';
import type { Table } from '../state/table.js';
import { LongWindow } from './long-window.js';
import { emitPairs, type Merge, MergedPairs, mergeByKey, mergeFor } from './pairs.js';
import type { WindowShape } from './window-shape.js';

/** Holds an entry once the results have proved too large for a `LongWindow`. Stored, so that a restart merges alike. */
const LARGE_RESULTS = 'largeResults';
/** Up to so many slides, merging all of a window's panes each time is as quick as anything. */
const SHORT_WINDOW_SLIDES = 8;

export function mergeStored(table: Table, key: Frozen, value: unknown, merge: Merge): void {
  const place = table.find(key);
  if (place < 0) table.set(key, freeze(value));
  else table.setAt(place, freeze(mergeFor(key, merge, thaw(table.valueAt(place)), value)));
}

export function addToPane(group: KeyGroup, shape: WindowShape, merge: Merge): void {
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
export function dropPanes(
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
