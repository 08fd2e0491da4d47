import { inspect } from 'node:util';
import { functions } from 'millrace';
import { beforeAll, describe, expect, test } from 'vitest';
import { Cluster } from '../../dist/engine/connectors/kafka/cluster.js';
import { Fetcher } from '../../dist/engine/connectors/kafka/fetcher.js';
import { pushRecords } from '../../dist/engine/connectors/kafka/incoming.js';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { expectSourceContract, openLiveContext, openLiveSession } from '../support/contracts.js';
import { LOGIN, startKafka } from '../support/kafka.js';
import { until } from '../support/process-server.js';
import { openServer, streamOf } from '../support/server.js';
import { freePorts } from '../support/services.js';
import { gather } from '../support/session.js';

let kafka;
beforeAll(async () => {
  kafka = await startKafka();
  return kafka.close;
}, 600_000);

const valuesOf = (records) => records.map(({ value }) => value);
const numbered = (count, more = () => ({})) =>
  Array.from({ length: count }, (_, at) => ({ value: String(at), ...more(at) }));

async function follow(options, context) {
  const job = openLiveContext(context);
  const stream = job.ssc.kafkaStream({ brokers: kafka.brokers, startingOffsets: 'earliest', ...options });
  const gathered = job.gather(stream);
  await job.ssc.start();
  return { ...job, ...gathered };
}

/** A graceful stop works off what the topic holds. */
async function readAll(options, context) {
  const { ssc, records } = await follow(options, context);
  await ssc.stop();
  return records;
}

async function topicWith(records, options) {
  const topic = await kafka.createTopic(options);
  await kafka.send(topic, records);
  return topic;
}

test('it keeps the contract of a source', async () => {
  const topics = await kafka.createTopic();
  await expectSourceContract({
    streamOf: (ssc) => ssc.kafkaStream({ brokers: kafka.brokers, topics }).map(({ value }) => value),
    feed: (text) => kafka.send(topics, [text]),
    keepsInput: true,
  });
});

describe('records', () => {
  test('have their fields, as text or as bytes', async () => {
    const sent = { key: 'k', value: 'mühle', timestamp: 1_700_000_000_000n, headers: { trace: '7' } };
    const topics = await topicWith([sent, { key: 'gone', value: null, timestamp: sent.timestamp + 1n }]);
    const place = { topic: topics, partition: 0 };
    expect(await readAll({ topics })).toEqual([
      { ...place, key: 'k', value: 'mühle', offset: 0, timestamp: new Date(1_700_000_000_000) },
      { ...place, key: 'gone', value: null, offset: 1, timestamp: new Date(1_700_000_000_001) },
    ]);
    const [first] = await readAll({ topics, binary: true, includeHeaders: true });
    expect(first).toMatchObject({
      value: new TextEncoder().encode('mühle'),
      headers: [{ key: 'trace', value: Uint8Array.of(55) }],
    });
  });

  test('that are not text are malformed', async () => {
    const topics = await topicWith(['a', { value: Buffer.of(0xff) }, 'b']);
    await expect(readAll({ topics })).rejects.toThrow(/partition 0, offset 1.*not UTF-8.*binary/s);
  });

  test.each(['gzip', 'snappy', 'lz4', 'zstd'])(
    'that the broker has packed with %s are read',
    async (codec) => {
      const sent = numbered(3000, (at) => ({ value: `${at} ${'flour '.repeat(20)}` }));
      const topics = await topicWith(sent, { config: { 'compression.type': codec } });
      expect(valuesOf(await readAll({ topics }))).toEqual(valuesOf(sent));
    },
  );

  test('larger than a fetch are read', async () => {
    const sent = numbered(3, (at) => ({ value: String(at).repeat(3_000_000) }));
    const topics = await kafka.createTopic({ config: { 'max.message.bytes': 4_000_000 } });
    for (const record of sent) await kafka.send(topics, [record]);
    const read = valuesOf(await readAll({ topics }));
    expect(read.map((value) => `${value[0]} ${value.length}`)).toEqual([
      '0 3000000',
      '1 3000000',
      '2 3000000',
    ]);
  });
});

test('a new checkpoint begins where it is told to, and an old one where it was', async () => {
  const nowMs = Date.now();
  const topics = await topicWith(
    numbered(6, (at) => ({ partition: at % 2, timestamp: BigInt(nowMs + at) })),
    { partitions: 2 },
  );
  const from = async (options, context) =>
    valuesOf(await readAll({ topics, startingOffsets: undefined, ...options }, context)).toSorted();
  const storage = new MemoryStorage();
  expect(await from({}, { storage })).toEqual([]);
  expect(await from({ startingTimestamp: nowMs + 3 })).toEqual(['3', '4', '5']);
  expect(await from({ startingTimestamp: nowMs + 100 })).toEqual([]);
  expect(await from({ startingOffsets: { [topics]: { 0: 2, 1: -2 } } })).toEqual(['1', '3', '4', '5']);
  await expect(from({ startingOffsets: { [topics]: { 0: 0 } } })).rejects.toThrow(
    'no offset for partition 1',
  );
  await expect(from({ startingOffsets: { [topics]: { 0: 9, 1: 0 } } })).rejects.toThrow('beyond the end (3)');
  await kafka.send(topics, ['later']);
  expect(await from({ startingOffsets: 'earliest' }, { storage })).toEqual(['later']);
});

test('new partitions and new topics that match are read from their beginning', async () => {
  const name = await topicWith(['old'], { name: 'grow-a' });
  await topicWith(['other'], { name: 'no-grow-a' });
  const storage = new MemoryStorage();
  const options = { topicPattern: 'grow-.', startingOffsets: 'latest' };
  const { ssc, seen } = await follow(options, { storage });
  await kafka.admin((admin) => admin.createPartitions({ topics: [{ name, count: 2, assignments: null }] }));
  await kafka.served(name, 2);
  await kafka.send(name, [{ value: 'new partition', partition: 1 }]);
  expect(valuesOf(await seen((records) => records.length > 0))).toEqual(['new partition']);
  await ssc.stop();
  await topicWith(['new topic'], { name: 'grow-b' });
  expect(valuesOf(await readAll(options, { storage }))).toEqual(['new topic']);
});

test('the gaps of a compacted topic are no loss', async () => {
  const config = { 'cleanup.policy': 'compact', 'segment.ms': 1, 'min.cleanable.dirty.ratio': 0 };
  const topics = await topicWith(
    numbered(1000, (at) => ({ key: `k${at % 2}` })),
    { config },
  );
  const compacted = await until(async () => {
    await kafka.send(topics, [{ key: 'roll', value: 'roll' }]);
    const records = await readAll({ topics });
    return records.length < 1000 && records;
  });
  expect(compacted.slice(0, 2)).toMatchObject([{ offset: 998 }, { offset: 999 }]);
  const inSteps = await readAll({ topics, maxOffsetsPerTrigger: 300 });
  expect(valuesOf(inSteps).filter((value) => value !== 'roll')).toEqual(['998', '999']);
});

test('only committed transactions are read, and an open one is waited for', async () => {
  const topics = await kafka.createTopic();
  await (await kafka.begin(topics, ['a']))('commit');
  await (await kafka.begin(topics, ['aborted', 'aborted']))('abort');
  await kafka.send(topics, ['b']);
  const end = await kafka.begin(topics, ['c']);
  await kafka.send(topics, ['d']);
  const { seen, records } = await follow({ topics, maxOffsetsPerTrigger: 1 });
  await seen(() => records.length >= 2);
  expect(valuesOf(await readAll({ topics }))).toEqual(['a', 'b']);
  expect(await readAll({ topics, isolationLevel: 'read_uncommitted' })).toHaveLength(6);
  await end('commit');
  expect(valuesOf(await seen(() => records.length >= 4))).toEqual(['a', 'b', 'c', 'd']);
});

test.each([4, 5, 7, 10, 11, 12])('a broker whose newest Fetch is version %i is read', async (maxVersion) => {
  const topic = await topicWith(['a']);
  await (await kafka.begin(topic, ['aborted']))('abort');
  await kafka.send(topic, ['b']);
  const [host, port] = kafka.brokers.split(':');
  const cluster = new Cluster({ brokers: [{ host, port: Number(port) }] }, false);
  await cluster.topics([topic]);
  Object.assign(
    (await cluster.link.versions).find(({ name }) => name === 'Fetch'),
    { maxVersion },
  );
  const span = { topic, partition: 0, first: 0, end: 4 };
  const rows = await until(async () => {
    const { batches, next } = await new Fetcher(cluster, undefined, {}).fetch(span);
    const found = [];
    for (const batch of batches) pushRecords(batch, span, {}, { push: (row) => found.push(row) });
    return next === span.end && found;
  });
  await cluster.close();
  expect(valuesOf(rows)).toEqual(['a', 'b']);
});

describe('records that are gone', () => {
  const deleteBefore = (name, offset) =>
    kafka.admin((admin) =>
      admin.deleteRecords({ topics: [{ name, partitions: [{ partition: 0, offset }] }] }),
    );

  test('fail the job, unless it opts out', async () => {
    const topics = await topicWith(['a']);
    const storage = new MemoryStorage();
    await readAll({ topics }, { storage });
    await kafka.send(topics, ['b', 'c', 'd']);
    await deleteBefore(topics, 3n);
    const loss = `The records 1 to 2 of ${topics}, partition 0 were deleted`;
    await expect(readAll({ topics }, { storage })).rejects.toThrow(new RegExp(`${loss}.*failOnDataLoss`));
    const { ssc, records, log } = await follow({ topics, failOnDataLoss: false }, { storage });
    await ssc.stop();
    expect([valuesOf(records), log.join()]).toEqual([['d'], expect.stringContaining(loss)]);
  });

  test('are noticed when a batch is run again', async () => {
    const topics = await topicWith(['a', 'b', 'c']);
    const storage = new MemoryStorage();
    const { ssc } = openLiveContext({ storage });
    ssc
      .kafkaStream({ brokers: kafka.brokers, topics, startingOffsets: 'earliest' })
      .foreachRDD(() => Promise.reject(new Error('not committed')));
    await ssc.start();
    await expect(ssc.awaitTermination()).rejects.toThrow('not committed');
    await deleteBefore(topics, 2n);
    await expect(readAll({ topics }, { storage })).rejects.toThrow('The records 0 to 1 of');
    expect(valuesOf(await readAll({ topics, failOnDataLoss: false }, { storage }))).toEqual(['c']);
  });

  test('with a topic that matched a pattern are noticed', async () => {
    const name = await topicWith(['a'], { name: 'doomed' });
    const storage = new MemoryStorage();
    const options = { topicPattern: 'doom.*' };
    await readAll(options, { storage });
    await kafka.admin((admin) => admin.deleteTopics({ topics: [name] }));
    await topicWith(['b'], { name: 'doom-free' });
    await expect(readAll(options, { storage })).rejects.toThrow('The partition doomed/0 is gone');
    expect(valuesOf(await readAll({ ...options, failOnDataLoss: false }, { storage }))).toEqual(['b']);
    expect(await readAll(options, { storage })).toEqual([]);
  });

  test('with their topic are noticed, though it was made again and is longer', async () => {
    const topics = await topicWith(['a']);
    const storage = new MemoryStorage();
    await readAll({ topics }, { storage });
    await kafka.admin((admin) => admin.deleteTopics({ topics: [topics] }));
    await topicWith(['x', 'y'], { name: topics });
    await expect(readAll({ topics }, { storage })).rejects.toThrow('it was deleted and made again');
    expect(valuesOf(await readAll({ topics, failOnDataLoss: false }, { storage }))).toEqual(['x', 'y']);
  });
});

describe('access', () => {
  const refusalOf = (options) =>
    readAll(options).then(
      () => 'It was let in.',
      (error) => inspect(error),
    );

  test('works with a login over TLS, and with a certificate', async () => {
    const topics = await topicWith(['a']);
    const { certFile, keyFile } = kafka;
    for (const access of [
      { brokers: kafka.sasl, ...LOGIN },
      { brokers: kafka.sasl, ...LOGIN, saslMechanism: 'SCRAM-SHA-512' },
      { brokers: kafka.mutual, certFile, keyFile },
    ])
      expect(valuesOf(await readAll({ topics, caFile: certFile, ...access }))).toEqual(['a']);
  });

  test('needs only one broker of the list', async () => {
    const brokers = `127.0.0.1:${await freePorts(1)},${kafka.brokers}`;
    expect(await readAll({ brokers, topics: await topicWith(['a']) })).toHaveLength(1);
  });

  test('that is wrong fails at the start, with the cause and without the password', async () => {
    const topics = await kafka.createTopic();
    const secured = { brokers: kafka.sasl, caFile: kafka.certFile };
    const wrong = { ...LOGIN, password: 'not-the-password' };
    for (const [options, cause] of [
      [{ brokers: `127.0.0.1:${await freePorts(1)}` }, /ECONNREFUSED.*Check brokers/],
      [{ topics: 'nowhere' }, /could not find nowhere.*create the topic/],
      [{ ...secured, ...wrong }, /Invalid username or password.*Check username/],
      [{ ...secured, ...wrong, saslMechanism: 'SCRAM-SHA-512' }, /invalid credentials.*Check username/],
      [{ ...secured, ...LOGIN, saslMechanism: 'SCRAM-SHA-256' }, /saslMechanism/],
      [secured, /needs tls, a username/],
      [{ brokers: kafka.sasl, ...LOGIN }, /needs tls/],
      [{ brokers: kafka.sasl, ...LOGIN, tls: true }, /self-signed.*Set caFile/],
      [{ brokers: kafka.mutual, caFile: kafka.certFile }, /certFile/],
      [{ tls: true }, /needs tls/],
      [LOGIN, /this port asks for them/],
      [{ caFile: '/no/such.pem' }, /ENOENT.*Check caFile/],
    ]) {
      const refusal = await refusalOf({ topics, ...options });
      expect.soft(refusal).toMatch(cause);
      expect(refusal).not.toMatch(/not-the-password|grist/);
    }
  });
});

test('a job with two executors reads a backlog in order, shows its lag, and tells a group', async () => {
  const sent = numbered(40_000, (at) => ({ partition: at % 4, key: 'x'.repeat(20) }));
  const topics = await topicWith(sent, { partitions: 4, config: { 'max.message.bytes': 9_000_000 } });
  const server = await openServer();
  const options = { brokers: kafka.brokers, topics, startingOffsets: 'earliest', groupId: 'watched' };
  const { id } = await server.stream(
    streamOf(`ssc.kafkaStream({ ...${JSON.stringify(options)}, maxOffsetsPerTrigger: 10000 })
      .map(({ partition, offset }) => [partition, offset])
      .updateStateByKey((offsets, next = 0) => offsets.reduce((next, at) => (at === next ? next + 1 : -1), next))
      .foreachRDD(async (rdd) => console.log('next', (await rdd.collect()).map(([, next]) => next).join()));`),
    { numExecutors: 2 },
  );
  await server.logged(id, 'next 10000,10000,10000,10000');
  await server.stop(id);
  const { batches } = await server.progress(id);
  const filled = batches
    .filter(({ inputRecords }) => inputRecords > 0)
    .toSorted((a, b) => a.batchId - b.batchId);
  expect(filled.map(({ inputRecords }) => inputRecords)).toEqual([10_000, 10_000, 10_000, 10_000]);
  expect(filled.map(({ sources }) => Math.sign(sources[0].lagBytes))).toEqual([1, 1, 1, 0]);
  const [group] = await kafka.admin((admin) => admin.listConsumerGroupOffsets({ groups: ['watched'] }));
  expect(group.topics[0].partitions.map(({ committedOffset }) => committedOffset)).toEqual(
    Array(4).fill(10_000n),
  );
});

test("a structured query takes Spark's options, and has Spark's columns", async () => {
  const topic = await topicWith([{ value: '{"page": "a"}', headers: { h: 'x' } }, '{"page": "a"}']);
  const { spark } = openLiveSession();
  const records = spark.readStream
    .format('kafka')
    .option('kafka.bootstrap.servers', kafka.brokers)
    .option('subscribe', topic)
    .option('includeHeaders', 'true')
    .option('startingOffsets', `{"${topic}": {"0": -2}}`)
    .load();
  const counts = records
    .selectExpr("get_json_object(CAST(value AS STRING), '$.page') AS page", '`offset` AS place', 'headers')
    .groupBy('page')
    .agg(functions.max('place'), functions.count('headers'));
  const { next } = await gather(counts, 'complete');
  expect((await next()).map(Object.values)).toEqual([['a', 1, 2]]);
});

test('of two queries over one source, either goes on when the other stops', async () => {
  const topics = await kafka.createTopic();
  const { spark } = openLiveSession();
  const records = spark.readStream.format('kafka').options({ brokers: kafka.brokers, topics }).load();
  const [first, second, third] = [await gather(records), await gather(records), await gather(records)];
  await Promise.all([first.query.stop(), third.query.stop()]);
  await kafka.send(topics, ['a']);
  expect(valuesOf(await second.next())).toEqual(['a']);
});

test('a broker that is killed and returns loses nothing, for a running job or one that starts meanwhile', async () => {
  const topics = await topicWith(['a']);
  const storage = new MemoryStorage();
  await readAll({ topics }, { storage });
  const running = await follow({ topics });
  await running.seen((records) => records.length === 1);
  await kafka.stop();
  const resuming = follow({ topics }, { storage });
  await until(() => running.log.some((line) => line.includes('trying again')));
  await kafka.start();
  await kafka.served(topics, 1);
  await kafka.send(topics, ['b']);
  expect(valuesOf(await running.seen((records) => records.length > 1))).toEqual(['a', 'b']);
  expect(valuesOf(await (await resuming).seen((records) => records.length > 0))).toEqual(['b']);
});

test.each([
  ['plain ones', ['{"a": "b, \\"c\\""}', '', ' x ', 'NULL', '\\N', '#', '\0', 'mühle 字']],
  ['one with line ends', ['a', 'b\nc\r\n', 'd']],
  ['one with the marks of fields', ['a\x1f', '\x1e', '\n\x1f\x1fb']],
  ['a very long one', ['a', 'b'.repeat(900_000), 'c']],
])('a query gets the records that a DStream does, in order: %s', async (_kind, texts) => {
  const topics = await topicWith([{ key: null, value: null }]);
  for (const text of texts) await kafka.send(topics, [{ key: text.slice(0, 9), value: text }]);
  const { spark } = openLiveSession();
  const options = { brokers: kafka.brokers, topics, startingOffsets: 'earliest' };
  const { next } = await gather(spark.readStream.format('kafka').options(options).load(), 'append');
  const rows = await next();
  expect(valuesOf(rows)).toEqual([null, ...texts]);
  expect(rows).toEqual(await readAll({ topics }));
});
