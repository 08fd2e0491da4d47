import { expect, test } from 'vitest';
import { postgresSink } from '../../dist/engine/connectors/postgres/index.js';
import { openLiveContext } from '../support/contracts.js';
import { scratch } from '../support/scratch.js';
import { openSession } from '../support/session.js';

// Each of these is refused before any connection is made.
const url = 'postgres://app:pa55word@127.0.0.1:1/shop';

test.each([
  [{ url }, /either the option table or the option procedure/],
  [{ url, table: 't', procedure: 'p' }, /either the option table or the option procedure/],
  [{ url, procedure: 'p', key: 'id' }, /for a table, not for a procedure/],
  [{ url, table: 't', key: [] }, /key .* names no column/],
  [{ table: 't' }, /needs the option url/],
  [{ url: 'postgres:///shop', table: 't' }, /must look like postgres:/],
  [{ url: 'mysql://app:pa55word@127.0.0.1/shop', table: 't' }, /must look like postgres:/],
  [{ url: 'postgres://app:12/pa55word@127.0.0.1/shop', table: 't' }, /Percent-encode the password/],
  [{ url: 'postgres://app:12?pa55word@127.0.0.1/shop', table: 't' }, /Percent-encode the password/],
])('the options %j are refused, with no password shown', (options, expected) => {
  const save = () => openLiveContext().ssc.queueStream([]).saveToPostgres(options);
  expect(save).toThrow(expected);
  expect(save).not.toThrow('pa55word');
});

test.each([
  ['update', {}, /Name the columns that identify it in the option key/],
  ['update', { key: 'value', overwrite: true }, /overwrite would delete the rest/],
  ['complete', { key: 'value' }, /must leave the table. Set the option overwrite/],
  ['update', { key: 'value', columns: 'value,total' }, /has "total", but the query gives value, count/],
])('%s mode with %j is refused with the reason', async (mode, options, expected) => {
  const counts = openSession().spark.readStream.text(scratch().root).groupBy('value').count();
  const writer = counts.writeStream.format('postgres').outputMode(mode);
  await expect(writer.options({ url, table: 't', ...options }).start()).rejects.toThrow(expected);
});

test('the signature, which checkpoints hold, stays the same when the database moves', () => {
  expect(postgresSink(Object.entries({ url, table: 'totals' })).sink.signature).toBe('postgres table totals');
});
