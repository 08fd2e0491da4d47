import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratch } from '../support/scratch.js';
import { add, openContext, sorted } from '../support/stream.js';

const PAIRS = Array.from({ length: 40 }, (_, at) => [`key-${at}`, at]);
const totalsOf = (ssc) =>
  ssc.constantStream(PAIRS).updateStateByKey((values, total = 0) => values.reduce(add, total));

test('a filter behind a stateful step hides nothing from that step’s other readers', async () => {
  for (const read of [(totals) => totals, (totals) => totals.map((pair) => pair)]) {
    const job = openContext();
    const totals = totalsOf(job.ssc);
    const [few, all] = [job.watch(totals.filter(([, total]) => total > 37)), job.watch(read(totals))];
    await job.tick();
    expect([few[0][1].length, all[0][1].length]).toEqual([2, 40]);
  }
});

test('a filter that changes its argument leaves the state alone', async () => {
  const job = openContext();
  const lists = job.ssc
    .constantStream([
      ['a', 1],
      ['a', 2],
    ])
    .mapWithState((_key, value, state) => {
      state.update([...(state.getOption() ?? []), value]);
      return state.get();
    });
  const seen = job.watch(lists.filter((list) => list.push('x')));
  await job.tick();
  expect(seen).toEqual([
    [
      1,
      [
        [1, 'x'],
        [1, 2, 'x'],
      ],
    ],
  ]);
});

test('a filter sees what an earlier output of its batch has set, and may add anything to its record', async () => {
  const job = openContext();
  let least = 0;
  job.ssc.constantStream([39]).foreachRDD(async (rdd) => (least = await rdd.first()));
  const late = job.watch(totalsOf(job.ssc).filter(([, total]) => total >= least));
  await job.tick();
  expect(late).toEqual([[1, [['key-39', 39]]]]);

  const other = openContext();
  const withUrls = totalsOf(other.ssc).filter((pair) => {
    pair[1] = new URL('http://mill.test');
    return pair[0] === 'key-0';
  });
  const hosts = other.watch(withUrls.map(([, url]) => url.host));
  await other.tick();
  expect(hosts).toEqual([[1, ['mill.test']]]);
});

test('partitions have the same numbers and records whether or not the filter runs early', async () => {
  const run = async (prepare) => {
    const job = openContext({ lanes: 4 });
    const seen = [];
    const note = (rows, { partitionId, outputId }) => seen.push([outputId, partitionId, rows]);
    const kept = () => prepare(totalsOf(job.ssc)).filter(([, total]) => total % 13 === 1);
    kept().foreachPartition(note);
    kept().repartition(5).foreachPartition(note);
    await job.tick();
    return sorted(seen);
  };
  expect(await run((totals) => totals)).toEqual(await run((totals) => totals.cache()));
});

test('a filter that throws is named, and its record is set aside once', async () => {
  const failing = (options) => {
    const job = openContext(options);
    const kept = totalsOf(job.ssc)
      .filter(([, total]) => total < 2)
      .filter(([, total]) => total === 0 || JSON.parse('{'));
    return { job, seen: job.watch(kept) };
  };
  await expect(failing().job.tick()).rejects.toThrow("Step 4 (filter) failed on the record [ 'key-1', 1 ]");

  const folder = scratch();
  const { job, seen } = failing({ conf: { 'millrace.deadLetter.dir': folder.root } });
  await job.tick();
  expect(seen).toEqual([[1, [['key-0', 0]]]]);
  expect(job.progress[0].malformedRecords).toBe(1);
  expect(JSON.parse(readFileSync(folder.path(readdirSync(folder.root)[0])))).toMatchObject({
    step: 'Step 4 (filter)',
  });
});
