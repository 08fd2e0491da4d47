import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ManualClock } from '../../dist/engine/clock.js';
import { Fetcher } from '../../dist/engine/connectors/kafka/fetcher.js';
import { loadClient } from '../../dist/engine/connectors/optional-client.js';
import { LogIntake } from '../../dist/engine/connectors/partitioned-log.js';
import { openLiveContext } from '../support/contracts.js';

test('the batches over a partitioned log take each offset once, in order and within their limits', async () => {
  const growth = fc.array(fc.nat(5000), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(
    fc.array(growth, { maxLength: 6 }),
    fc.integer({ min: 1, max: 4000 }),
    fc.integer({ min: 100, max: 10_000 }),
    async (rounds, offsetBytes, maxOffsetsPerBatch) => {
      const maxBytes = 1_000_000;
      const [ends, read] = [[], []];
      const log = {
        extents: async () =>
          ends.map((end, partition) => ({ topic: 't', partition, first: 0, end, topicId: null })),
        startsOf: async () => [],
        bytesPerOffset: async () => offsetBytes,
      };
      const context = { position: new Map(), clock: new ManualClock(0) };
      async function runBatch() {
        const intake = await LogIntake.open(log, { failOnDataLoss: true, maxOffsetsPerBatch }, context);
        const spans = (await intake.plan(maxBytes)).flatMap(({ range }) => range);
        for (const { partition, first, end } of spans) {
          expect(first).toBe(read[partition] ?? 0);
          read[partition] = end;
        }
        const count = spans.reduce((sum, { first, end }) => sum + end - first, 0);
        expect(count - ends.length).toBeLessThanOrEqual(Math.min(maxOffsetsPerBatch, maxBytes / offsetBytes));
        return count;
      }
      await runBatch();
      for (const counts of rounds) {
        for (const [partition, count] of counts.entries()) ends[partition] = (ends[partition] ?? 0) + count;
        await runBatch();
      }
      while ((await runBatch()) > 0);
      expect(ends.map((_, partition) => read[partition] ?? 0)).toEqual(ends);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('a missing client gives the command that installs it, and any other fault is passed on', async () => {
  const missing = (name) => () =>
    Promise.reject(
      Object.assign(new Error(`Cannot find package '${name}'`), { code: 'ERR_MODULE_NOT_FOUND' }),
    );
  await expect(loadClient('mqtt', missing('mqtt'))).rejects.toThrow(
    /Run: npm install --prefix ".+" "mqtt@\^5\./,
  );
  await expect(loadClient('mqtt', missing('ws'))).rejects.toThrow("Cannot find package 'ws'");
});

test.each([
  [{ brokers: 'kafka://me:hunter2@host' }, /^(?!.*hunter2).*host:port/],
  [{ brokers: [] }, /at least one address/],
  [{ topics: 'a b' }, /holds only letters/],
  [{ topicPattern: 'a.*' }, /either topics or topicPattern/],
  [{ topics: undefined, topicPattern: '(' }, /a regular expression/],
  [{ startingOffsets: '{"t": [-3]}' }, /earliest, latest or offsets/],
  [{ startingOffsets: 'earliest', startingTimestamp: 1_700_000_000_000 }, /but not both/],
  [{ username: 'me' }, /both username and password/],
  [{ keyFile: 'key.pem' }, /both certFile and keyFile/],
  [{ tls: false, caFile: 'ca.pem' }, /tls is false/],
  [{ 'kafka.security.protocol': 'SSL' }, /no option "kafka.security.protocol". Its options are brokers, tls/],
])("Kafka's options %j are refused where the stream is defined", (options, cause) => {
  const { ssc } = openLiveContext();
  expect(() => ssc.kafkaStream({ brokers: 'kafka', topics: 't', ...options })).toThrow(cause);
});

test('an empty reply from Kafka is no reason to skip records that it has, even without failOnDataLoss', async () => {
  const span = { topic: 't', partition: 0, first: 100, end: 5000 };
  const cluster = { leaderOf: async () => ({}), call: async () => ({ batches: [], throttleTimeMs: 0 }) };
  const fetcher = new Fetcher(
    cluster,
    { extents: async () => [{ ...span, first: 0 }] },
    { failOnDataLoss: false },
  );
  await expect(fetcher.fetch(span)).rejects.toMatchObject({ code: 'ECONNRESET' });
});
