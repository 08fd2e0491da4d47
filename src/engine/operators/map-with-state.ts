import { copy, type Frozen, freeze, thaw } from '../data/frozen.js';
import { MillraceError } from '../errors.js';
import type { KeyedRole, KeyGroup } from '../graph/step.js';
import type { Table } from '../state/table.js';
import { emitValues, valuesWithInitial } from './keyed-state.js';
import { KeyFailure } from './pairs.js';

/** One key's state, valid during the call that it is passed to. */
export interface State<Value> {
  exists(): boolean;
  /** Throws when there is no state. */
  get(): Value;
  getOption(): Value | undefined;
  update(value: Value): void;
  remove(): void;
  /** Whether this is the call, with no value, that comes before the key is dropped. */
  isTimingOut(): boolean;
}

export interface MapWithStateSpec {
  map: (timeMs: number, key: never, value: never, state: never) => unknown;
  initial: Iterable<unknown> | undefined;
  timeoutMs: number | undefined;
}

/** The time of each key's last record, oldest first, so that expiry reads only what expires. */
const TOUCHED = 'touched';

class StateHandle implements State<unknown> {
  isRemoved = false;

  constructor(
    public isSet: boolean,
    public value: unknown,
    private readonly isExpiring: boolean,
  ) {}

  exists(): boolean {
    return this.isSet;
  }

  get(): unknown {
    if (!this.isSet)
      throw misuse('get() was called on a key with no state. Check exists(), or use getOption()');
    return this.value;
  }

  getOption(): unknown {
    return this.value;
  }

  update(value: unknown): void {
    this.assertChangeable('update');
    if (value !== this.value) this.value = copy(value);
    this.isSet = true;
  }

  remove(): void {
    this.assertChangeable('remove');
    this.isRemoved = true;
    this.isSet = false;
    this.value = undefined;
  }

  isTimingOut(): boolean {
    return this.isExpiring;
  }

  private assertChangeable(method: string): void {
    if (this.isExpiring)
      throw misuse(`${method}() was called on a key that is timing out. Check isTimingOut() first`);
    if (this.isRemoved) throw misuse(`${method}() was called after remove(). Call one of them for a record`);
  }
}

function misuse(fault: string): MillraceError {
  return new MillraceError('STATE_MISUSE', `state.${fault}.`);
}

export function mapWithState(spec: MapWithStateSpec): KeyedRole {
  const valuesOf = valuesWithInitial(spec.initial);
  return {
    kind: 'keyed',
    state: { signature: 'mapWithState' },
    snapshot: emitValues,
    run(group): undefined {
      const states = valuesOf(group);
      if (spec.timeoutMs === undefined) {
        mapRecords(spec, group, states);
        group.state.drop(TOUCHED);
      } else {
        const touchedKeys = new Set<Frozen>();
        mapRecords(spec, group, states, touchedKeys);
        expireIdleKeys(spec, group, states, touchedKeys, group.timeMs - spec.timeoutMs);
      }
    },
  };
}

function call(
  spec: MapWithStateSpec,
  group: KeyGroup,
  key: Frozen,
  value: unknown,
  state: StateHandle,
): void {
  try {
    const output = spec.map(group.timeMs, thaw(key) as never, value as never, state as never);
    if (output !== undefined) group.emit(output);
  } catch (error) {
    throw new KeyFailure(key, error);
  }
}

/** State that is an object is thawed once per batch, however many records its key has, and frozen at the end. */
function mapRecords(spec: MapWithStateSpec, group: KeyGroup, states: Table, touchedKeys?: Set<Frozen>): void {
  const thawed = new Map<number, unknown>();
  group.forEach(0, (key, value) => {
    touchedKeys?.add(key);
    const place = states.find(key);
    const wasThawed = thawed.size > 0 && thawed.has(place);
    const before = wasThawed ? thawed.get(place) : place < 0 ? undefined : thaw(states.valueAt(place));
    const state = new StateHandle(place >= 0, before, false);
    call(spec, group, key, value, state);
    if (state.isSet && typeof state.value === 'object')
      return void thawed.set(place < 0 ? states.set(key, null) : place, state.value);
    if (wasThawed) thawed.delete(place);
    if (!state.isSet) states.delete(key);
    else if (place < 0) states.set(key, freeze(state.value));
    else states.setAt(place, freeze(state.value));
  });
  for (const [place, value] of thawed) states.setAt(place, freeze(value));
}

function expireIdleKeys(
  spec: MapWithStateSpec,
  group: KeyGroup,
  states: Table,
  touchedKeys: Iterable<Frozen>,
  cutoffMs: number,
): void {
  const touched = group.state.table(TOUCHED);
  for (const key of touchedKeys) {
    touched.delete(key);
    if (states.has(key)) touched.set(key, group.timeMs);
  }
  // Initial state, and state from before the job had a timeout, start to age now.
  if (touched.size < states.size) {
    for (const [key] of states) if (!touched.has(key)) touched.set(key, group.timeMs);
  }
  for (const [key, touchedMs] of touched) {
    if ((touchedMs as number) >= cutoffMs) return;
    call(spec, group, key, undefined, new StateHandle(true, thaw(states.get(key)), true));
    touched.delete(key);
    states.delete(key);
  }
}
