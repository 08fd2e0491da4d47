import { Receiver } from 'millrace';
import { describe, expect, test } from 'vitest';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { scratch } from '../support/scratch.js';
import { openContext } from '../support/stream.js';

/** Each gets the groups of rows that exist so far, and makes a stream of them. */
const SOURCES = {
  files(folder = scratch()) {
    return (ssc, groups) => {
      if (!folder.list().includes('log')) folder.write('log', '');
      folder.append(
        'log',
        groups
          .flat()
          .map((row) => `${row}\n`)
          .join('')
          .slice(folder.read('log').length),
      );
      return ssc.textFileStream(folder.root);
    };
  },
  queue: () => (ssc, groups) => ssc.queueStream(groups, { oneAtATime: false }),
  receiver: () => (ssc, groups) =>
    ssc.receiverStream(
      new (class extends Receiver {
        onStart = (taken = 0) => this.storeAll(groups.slice(taken).flat(), { cursor: groups.length });
      })(),
    ),
};

describe.each(Object.entries(SOURCES))('the Source contract: %s', (_name, create) => {
  test('a logged range gives the same rows whatever has arrived since, and a committed one never comes again', async () => {
    const streamOf = create();
    const storage = new MemoryStorage();
    const run = async (groups, isFailing) => {
      const job = openContext({ storage, conf: { 'spark.task.maxFailures': '1' } });
      const stream = streamOf(job.ssc, groups);
      const batches = job.watch(stream);
      stream.foreachRDD(() => isFailing && Promise.reject(new Error('not committed')));
      await job.ssc.start();
      await job.ssc.stop().catch((error) => expect(error.message).toContain('not committed'));
      return batches;
    };
    expect(await run([['a', 'b']], true)).toEqual([[1, ['a', 'b']]]);
    expect(await run([['a', 'b'], ['c']], false)).toEqual([
      [1, ['a', 'b']],
      [2, ['c']],
    ]);
    expect(await run([['a', 'b'], ['c'], ['d']], false)).toEqual([[3, ['d']]]);
  });
});

test('a source that begins at "now" keeps that place, though its stream ends before the first batch', async () => {
  const folder = scratch();
  const storage = new MemoryStorage();
  function open() {
    const job = openContext({ storage });
    return { ...job, batches: job.watch(job.ssc.textFileStream(folder.root, { newFilesOnly: true })) };
  }
  folder.write('old', 'old\n');
  for (const name of ['a', 'b']) {
    const { ssc, halt } = open();
    await ssc.start();
    await halt();
    folder.write(name, `${name}\n`);
  }
  for (const expected of [['a', 'b'], []]) {
    const { ssc, batches } = open();
    await ssc.start();
    await ssc.stop();
    expect(batches.flatMap(([, lines]) => lines).toSorted()).toEqual(expected);
  }
});
