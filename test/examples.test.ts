import { runBatches } from 'millrace/testing';
import { expect, test } from 'vitest';
import { averageTemperature } from '../examples/thermostat.js';
import { listen } from './support/sender.js';
import { EXAMPLES, openServer } from './support/server.js';

const pairsIn = (log) =>
  Object.fromEntries(
    [...log.matchAll(/^\((\w+),([\d.]+)\)$/gm)].map(([, key, value]) => [key, Number(value)]),
  );

test.each([1, 3])('word count over files, on %i threads', async (numExecutors) => {
  const server = await openServer();
  const { id } = await server.submit({
    file: 'examples/word-count.ts',
    className: 'WordCount',
    args: [`${EXAMPLES}/data`],
    numExecutors,
  });
  await server.processed(id, 3);
  expect(pairsIn(await server.log(id))).toEqual({
    the: 6,
    water: 1,
    turns: 2,
    wheel: 2,
    stone: 2,
    grinds: 1,
    grain: 1,
  });
});

test('word count over a socket', async () => {
  const server = await openServer();
  let sender;
  const port = await listen((socket) => {
    sender = socket;
    socket.write('to be or\n');
  });
  const { id } = await server.submit({
    file: 'examples/socket-word-count.ts',
    className: 'SocketWordCount',
    args: ['127.0.0.1', port],
  });
  await server.processed(id, 1);
  sender.write('not to be\n');
  await server.stop(id);
  expect(pairsIn(await server.log(id))).toEqual({ to: 2, be: 2, or: 1, not: 1 });
});

test('the counter goes on where it was after a restart', async () => {
  const server = await openServer();
  const first = await server.submit({ file: 'examples/counter-receiver.ts', className: 'CounterReceiver' });
  await server.processed(first.id, 1);
  const second = await server.call('POST', `/batches/${first.id}/restart`);
  await server.processed(second.id, 1);
  await server.stop(second.id);
  const log = (await server.log(first.id)) + (await server.log(second.id));
  const records = log.match(/^\{.*/gm).map((line) => JSON.parse(line));
  expect(records.length).toBeGreaterThan(1);
  expect(records).toEqual(
    records.map((_, at) => ({ value: at + 1, time: expect.stringMatching(/^20.*Z$/) })),
  );
});

test('the thermostat averages over two seconds, every second', async () => {
  const readings = (...degrees) => degrees.map((celsius) => ({ room: 'hall', celsius }));
  const averages = await runBatches(
    [readings(20, 22), readings(24), readings(30), [], []],
    averageTemperature,
  );
  expect(averages).toEqual([[['hall', 21]], [['hall', 22]], [['hall', 27]], [['hall', 30]], []]);

  const server = await openServer();
  const { id } = await server.submit({ file: 'examples/thermostat.ts', className: 'Thermostat' });
  await server.processed(id, 2);
  const { kitchen, cellar } = pairsIn(await server.log(id));
  expect([Math.abs(kitchen - 21) <= 1, Math.abs(cellar - 12) <= 1]).toEqual([true, true]);
});

test('page views are printed once their minute is over, and the open minute when the job is stopped', async () => {
  const server = await openServer();
  const { id } = await server.submit({
    file: 'examples/page-views.ts',
    className: 'PageViews',
    args: [`${EXAMPLES}/events`],
    numExecutors: 2,
  });
  const rowsIn = (log) =>
    log
      .match(/^\|2026.*/gm)
      .map((line) => line.replace(/[| ]+/g, ' ').slice(12, -1))
      .sort();
  expect(rowsIn(await server.logged(id, '|2026'))).toEqual([
    '10:00:00 /home 2',
    '10:00:00 /prices 1',
    '10:01:00 /prices 1',
  ]);
  expect(await server.stop(id)).toMatchObject({ state: 'killed', failure: null });
  expect(rowsIn(await server.log(id)).at(-1)).toBe('10:05:00 /home 1');
});

test('page views in SQL can be queried', async () => {
  const server = await openServer();
  const { id } = await server.submit({ file: 'examples/page-views.sql', args: [`${EXAMPLES}/events`] });
  await server.processed(id, 6);
  expect(await server.call('POST', `/batches/${id}/sql`, { sql: 'FROM pages ORDER BY page' })).toMatchObject({
    columns: ['page', 'views', 'users', 'last_seen'],
    rows: [
      ['/home', 4, 2, '2026-01-01T10:05:00.000Z'],
      ['/prices', 2, 2, '2026-01-01T10:01:10.000Z'],
    ],
    batchId: 0,
  });
});
