import fc from 'fast-check';
import { expect, test } from 'vitest';
import { GroupState } from '../../dist/engine/state/group-state.js';

const key = fc.oneof(
  fc.integer({ min: -20, max: 20 }),
  fc.nat(30).map((n) => `k${n}`),
  fc.nat(10).map((n) => `${'long'.repeat(n)}é`),
  fc.constantFrom('', '\0', '\0\0', 'ā', '\x01\x01', 0.5, null, undefined, true, 7n),
);
const move = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(fc.constant('set'), key, fc.constantFrom(1, 2, undefined)) },
  { weight: 4, arbitrary: fc.tuple(fc.constant('delete'), key) },
  { weight: 1, arbitrary: fc.tuple(fc.constant('save'), fc.boolean()) },
);

test('a table is a Map, in its order too, and its saved changes make the same one again', () => {
  fc.assert(
    fc.property(fc.array(move, { minLength: 200, maxLength: 600 }), (moves) => {
      const [state, loaded, model] = [new GroupState(), new GroupState(), new Map()];
      for (const [verb, subject, value] of moves) {
        if (verb !== 'save') {
          for (const target of [state.table('t'), model]) target[verb](subject, value);
          continue;
        }
        const saved = state.save(subject);
        if (saved) loaded.load(saved);
        expect([...state.table('t')]).toEqual([...model]);
        expect([...loaded.table('t')]).toEqual([...model]);
        expect([...model.keys()].filter((each) => !state.table('t').has(each))).toEqual([]);
        expect(state.changeCount).toBe(0);
      }
    }),
    { seed: 6, numRuns: 40 },
  );
});
