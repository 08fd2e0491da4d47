import { type Frozen, freeze, thaw } from '../data/frozen.js';
import type { KeyedRole } from '../graph/step.js';
import { valuesWithInitial } from './keyed-state.js';
import { KeyFailure, listByKey } from './pairs.js';

export type Update = (values: never[], previous: never, key: never, timeMs: number) => unknown;

export function updateStateByKey(update: Update, initial?: Iterable<unknown>): KeyedRole {
  const valuesOf = valuesWithInitial(initial);
  return {
    kind: 'keyed',
    state: { signature: 'updateStateByKey' },
    run(group): undefined {
      const states = valuesOf(group);
      const arrivals = listByKey(group);
      const updateKey = (key: Frozen, previous: Frozen, values: unknown[], place?: number): void => {
        try {
          const next = update(values as never[], thaw(previous) as never, thaw(key) as never, group.timeMs);
          if (next === undefined) states.delete(key);
          else {
            if (place === undefined) states.set(key, freeze(next));
            else states.setAt(place, freeze(next));
            group.emit([thaw(key), next]);
          }
        } catch (error) {
          throw new KeyFailure(key, error);
        }
      };
      states.forEach((key, previous, place) => {
        const values = arrivals.get(key);
        if (values) arrivals.delete(key);
        updateKey(key, previous, values ?? [], place);
      });
      for (const [key, values] of arrivals) updateKey(key, undefined, values);
    },
  };
}
