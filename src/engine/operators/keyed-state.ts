import { type Frozen, freeze, freezeKey, thaw } from '../data/frozen.js';
import { keyGroupOf } from '../data/key-groups.js';
import type { KeyGroup } from '../graph/step.js';
import type { GroupState } from '../state/group-state.js';
import type { Table } from '../state/table.js';
import { appendTo, assertPair } from './pairs.js';

const VALUES = 'values';

/** The steps whose state is a value for each key, which `emitValues` reads. */
export const KEYED_STATE_SIGNATURES = ['updateStateByKey', 'mapWithState'];

/** Returns a function that gives a group's table of states, filled from `initial` on the step's first run. */
export function valuesWithInitial(initial: Iterable<unknown> = []): (group: KeyGroup) => Table {
  const pairs = Array.from(initial, (pair): [Frozen, Frozen] => {
    assertPair(pair);
    return [freezeKey(pair[0]), freeze(pair[1])];
  });
  const byGroup = new Map<number, [Frozen, Frozen][]>();
  return (group) => {
    const values = group.state.table(VALUES);
    if (!group.isFirstRun) return values;
    for (const pair of pairs.splice(0)) appendTo(byGroup, keyGroupOf(pair[0], group.groupCount), pair);
    for (const [key, value] of byGroup.get(group.index) ?? []) values.set(key, value);
    return values;
  };
}

export function emitValues(state: GroupState, emit: (record: unknown) => void): void {
  state.table(VALUES).forEach((key, value) => {
    emit([thaw(key), thaw(value)]);
  });
}
