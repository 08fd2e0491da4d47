import Sqlite from 'better-sqlite3';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { installedPath } from '../../dist/engine/installation.js';
import { STATES, stateOf } from '../../dist/jobs/job.js';
import { migrate } from '../../dist/jobs/store/database.js';
import { JobStore } from '../../dist/jobs/store/job-store.js';
import { IDLE_STREAM, mainOf, openServer } from '../support/server.js';

test('a list is filtered by state, name and queue, and its total counts the matches', async () => {
  const server = await openServer({ queue: ['etl=50'] });
  const name = `it's 100% & "more"`;
  await server.run(mainOf(''), { name });
  await server.run(mainOf('process.exit(3);'), { name, queue: 'etl' });
  await server.stream(IDLE_STREAM, { queue: 'etl' });
  await server.call('DELETE', `/batches/${(await server.run(mainOf(''))).id}`);
  for (const [query, total, ids] of [
    ['state=success', 1, [0]],
    ['state=success&includeDeleted=true', 2, [0, 3]],
    ['state=running,dead', 2, [1, 2]],
    ['state=dead&state=success&order=desc', 2, [1, 0]],
    [`name=${encodeURIComponent(name)}`, 2, [0, 1]],
    ['name=it%25', 0, []],
    ['queue=etl&from=1', 2, [2]],
    ['queue=etl&state=dead', 1, [1]],
  ]) {
    const page = await server.call('GET', `/batches?${query}`);
    expect([query, page.total, page.sessions.map(({ id }) => id)]).toEqual([query, total, ids]);
  }
  await server.http
    .get('/batches?state=failed')
    .expect(400, /Set state to any of starting, running, success/);
  expect((await server.call('GET', '/batches')).sessions.map(({ exitCode }) => exitCode)).toEqual([
    0,
    3,
    null,
  ]);
});

test('a poller gets 304 until there is news, and only for a read that succeeds', async () => {
  const server = await openServer();
  const { id } = await server.post(mainOf('await forever;'));
  await server.waitFor(id, ({ state }) => state === 'running');
  const paths = ['/batches', '/batches/0', '/batches/0/state', '/batches/0/log', '/queues'];
  const tags = await Promise.all(paths.map(async (path) => (await server.http.get(path)).headers.etag));
  const ask = (at, tag = tags[at]) => server.http.get(paths[at]).set('if-none-match', tag);
  for (const at of paths.keys()) await ask(at).expect(304, '').expect('etag', tags[at]);
  await ask(2, `"other", W/${tags[2]}`).expect(304);
  await server.http.post(paths[2]).set('if-none-match', tags[2]).expect(200);
  await server.http.get('/batches/9/state').set('if-none-match', '*').expect(404);
  await server.stop(id);
  for (const at of paths.keys()) await ask(at).expect(200);
});

test('any page of any filter is that of a plain list, as jobs end, are deleted and are removed', () => {
  const database = new Sqlite(':memory:');
  migrate(database, installedPath('migrations'));
  const store = new JobStore(database, { onChange() {}, onWriteError: (error) => expect.unreachable(error) });
  const fate = fc.record({
    state: fc.constantFrom(...STATES),
    queue: fc.constantFrom('a', 'b'),
    name: fc.constantFrom('x', 'y', undefined),
    end: fc.nat(5),
  });
  const all = fc.sample(fate, { seed: 1, numRuns: 200 }).flatMap(({ state, queue, name, end }) => {
    const isFinal = state !== 'starting' && state !== 'running';
    const { id } = store.insert({
      request: { file: 'f', name: isFinal ? name : undefined },
      queue,
      owner: null,
      bundleId: 'b',
      idempotencyKey: null,
      createdAtMs: 0,
    });
    if (state === 'running') store.move(id, 'launch', { startedAtMs: 1 });
    if (isFinal) store.move(id, 'end', { finalState: state, finishedAtMs: 1 });
    if (isFinal && end <= 1) store.update(id, { deletedAtMs: 2 });
    if (isFinal && end === 0) store.remove(id);
    return store.get(id) ?? [];
  });
  const reopened = new JobStore(database, {});
  for (let id = 0; id < 200; id++) {
    const job = all.find((each) => each.id === id && each.deletedAtMs === null);
    expect([store.stateOf(id), reopened.stateOf(id)]).toEqual(Array(2).fill(job && stateOf(job)));
  }
  const filters = fc.record(
    {
      states: fc.subarray([...STATES], { minLength: 1 }),
      name: fc.constantFrom('x', 'z'),
      queue: fc.constantFrom('a', 'b'),
      includeDeleted: fc.boolean(),
    },
    { requiredKeys: [] },
  );
  const pages = fc.record({
    offset: fc.nat(120),
    limit: fc.integer({ min: -1, max: 40 }),
    isNewestFirst: fc.boolean(),
  });
  const property = fc.property(filters, pages, (filter, page) => {
    const { states = STATES, name, queue, includeDeleted } = filter;
    const matches = all.filter(
      (job) =>
        states.includes(stateOf(job)) &&
        job.name === (name ?? job.name) &&
        job.queue === (queue ?? job.queue) &&
        (includeDeleted || job.deletedAtMs === null),
    );
    const jobs = (page.isNewestFirst ? matches.toReversed() : matches).slice(
      page.offset,
      page.offset + Math.max(0, page.limit),
    );
    expect(store.list(filter, page)).toEqual({ total: matches.length, jobs });
  });
  fc.assert(property, { seed: 2, numRuns: 1000 });
});
