import { type Frozen, thaw } from '../data/frozen.js';
import type { KeyedRole, KeyGroup } from '../graph/step.js';
import type { GroupState } from '../state/group-state.js';
import { addToPane, dropPanes, mergeStored } from './keyed-window.js';
import { KeyFailure, type Merge } from './pairs.js';
import type { WindowShape } from './window-shape.js';

/** The running result for each key. */
const TOTALS = 'totals';
/** Under the key 0, the end of the newest pane that is part of the totals. */
const FOLDED = 'folded';
/** A checkpoint may hold this table. It follows from the panes, and is dropped. */
const STORED_PANE_COUNTS = 'paneCounts';

export interface Inversion {
  merge: Merge;
  unmerge: Merge;
  keep?: ((pair: never) => unknown) | undefined;
}

/** How many of the panes that make up its total have the key. */
type PaneCounts = Map<Frozen, number>;

function foldedMsOf(state: GroupState): number {
  return (state.table(FOLDED).get(0) ?? Number.NEGATIVE_INFINITY) as number;
}

function count(paneCounts: PaneCounts, key: Frozen, change: number): void {
  const paneCount = (paneCounts.get(key) ?? 0) + change;
  if (paneCount > 0) paneCounts.set(key, paneCount);
  else paneCounts.delete(key);
}

/** Keeps a running result, undoing the panes that leave and adding those that enter. */
export function invertibleWindow(operator: string, shape: WindowShape, inversion: Inversion): KeyedRole {
  const cachedCounts = new WeakMap<GroupState, PaneCounts>();

  function paneCountsOf(state: GroupState): PaneCounts {
    const cached = cachedCounts.get(state);
    if (cached) return cached;
    const paneCounts: PaneCounts = new Map();
    for (const paneMs of state.paneTimes)
      if (paneMs <= foldedMsOf(state)) state.forEachInPane(paneMs, (key) => count(paneCounts, key, 1));
    cachedCounts.set(state, paneCounts);
    return paneCounts;
  }

  return {
    kind: 'keyed',
    combiner: { add: inversion.merge },
    state: shape.stateShape(`${operator} with an inverse`),
    run(group) {
      group.state.drop(STORED_PANE_COUNTS);
      addToPane(group, shape, inversion.merge);
      if (shape.emitsAt(group.elapsedMs)) {
        const paneCounts = inversion.keep && paneCountsOf(group.state);
        slideTotals(group, shape, inversion, paneCounts);
        emitTotals(group, inversion, paneCounts);
      }
      return group.state.paneTimes.length > 0;
    },
  };
}

function slideTotals(
  { state, elapsedMs }: KeyGroup,
  shape: WindowShape,
  { merge, unmerge }: Inversion,
  paneCounts: PaneCounts | undefined,
): void {
  const totals = state.table(TOTALS);
  const foldedMs = foldedMsOf(state);
  const fold = (paneMs: number, apply: Merge, countChange: number): void =>
    state.forEachInPane(paneMs, (key, value) => {
      mergeStored(totals, key, thaw(value), apply);
      if (paneCounts) count(paneCounts, key, countChange);
    });
  dropPanes(state, shape, elapsedMs, (paneMs) => paneMs <= foldedMs && fold(paneMs, unmerge, -1));
  for (const paneMs of state.panesAfter(foldedMs)) {
    fold(paneMs, merge, 1);
    state.table(FOLDED).set(0, paneMs);
  }
}

/** A key that the filter rejects is forgotten only once its records have left, so undoing them stays right. */
function emitTotals(
  { state, emit }: KeyGroup,
  { keep }: Inversion,
  paneCounts: PaneCounts | undefined,
): void {
  const totals = state.table(TOTALS);
  totals.forEach((key, total) => {
    try {
      if (!keep || keep([thaw(key), thaw(total)] as never)) emit([thaw(key), thaw(total)]);
      else if (!paneCounts?.has(key)) totals.delete(key);
    } catch (error) {
      throw new KeyFailure(key, error);
    }
  });
  if (totals.size === 0) state.drop(FOLDED);
}
