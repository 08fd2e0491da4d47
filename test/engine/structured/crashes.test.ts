import { expect, test } from 'vitest';
import { seededRandom } from '../../support/random.js';
import { TOTAL_EVENTS } from '../simulation.js';
import { simulateQuery } from './simulation.js';

test.each([1, 2])(
  'many crashes, with torn writes and undone deletes, change no row (seed %i)',
  async (seed) => {
    const { rows } = await simulateQuery({ seed });
    expect(rows.filter(({ kind }) => kind === 'event')).toHaveLength(TOTAL_EVENTS);
    expect(new Set(rows.map(({ kind }) => kind)).size).toBe(5);
    const random = seededRandom(seed);
    const crashed = await simulateQuery({ seed, shouldCrash: () => random() < 0.04, isDiskRough: true });
    expect(crashed.crashes).toBeGreaterThan(0);
    expect(crashed.rows).toEqual(rows);
  },
);
