import { test } from 'vitest';
import { expectSparksResults, HAS_CASES } from '../support/dstream-cases.js';
import { openServer } from '../support/server.js';

test.runIf(HAS_CASES).each([1, 3])(
  "every case from Spark's suites gives Spark's result on %i threads",
  async (numExecutors) => expectSparksResults(await openServer(), { numExecutors }),
);
