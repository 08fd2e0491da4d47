import { beforeAll, expect, test } from 'vitest';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { expectSinkContract, openLiveContext, openLiveSession } from '../support/contracts.js';
import { LOGIN, startKafka } from '../support/kafka.js';
import { until } from '../support/process-server.js';
import { freePorts } from '../support/services.js';

let kafka;
beforeAll(async () => {
  kafka = await startKafka();
  return kafka.close;
}, 600_000);

async function write(batches, options, context) {
  const { ssc } = openLiveContext(context);
  ssc.queueStream(batches).saveToKafka({ brokers: kafka.brokers, ...options });
  await ssc.start();
  await ssc.stop();
}

/** Resolves to the records of a topic, once there are that many. A commit shows a moment after it is answered. */
async function read(topics, count, options) {
  const { ssc, gather } = openLiveContext();
  const { seen } = gather(
    ssc.kafkaStream({ brokers: kafka.brokers, topics, startingOffsets: 'earliest', ...options }),
  );
  await ssc.start();
  const records = await seen(({ length }) => length >= count);
  await ssc.stop();
  return records;
}

test("it keeps the contract of a sink, as Kafka's own consumer sees it", async () => {
  const topic = await kafka.createTopic({ partitions: 2 });
  await expectSinkContract({
    write: (stream) => stream.saveToKafka({ brokers: kafka.brokers, topic }),
    read: () => kafka.consume(topic),
  });
});

test('a record is a value, a pair or an envelope, in each codec and through a login', async () => {
  const topic = await kafka.createTopic();
  const envelope = {
    key: 7,
    value: null,
    timestamp: new Date(1_700_000_000_000),
    headers: [{ key: 'h', value: 'x' }],
  };
  const secured = { brokers: kafka.sasl, caFile: kafka.certFile, ...LOGIN };
  await write([['mühle']], { topic, compression: 'gzip' });
  await write([[['k', { n: 1 }]]], { topic, compression: 'snappy' });
  await write([[new TextEncoder().encode('bytes')]], { topic, compression: 'lz4' });
  await write([[envelope]], { topic, ...secured });
  expect(await kafka.consume(topic, 'key', 'headers', 'timestamp')).toEqual([
    expect.stringMatching(/\tNO_HEADERS\tnull\tmühle$/),
    expect.stringMatching(/\tNO_HEADERS\tk\t\{"n":1\}$/),
    expect.stringMatching(/\tNO_HEADERS\tnull\tbytes$/),
    'CreateTime:1700000000000\th:x\t7\tnull',
  ]);
});

test("a key goes to the partition that Kafka's own producer picks", async () => {
  const topic = await kafka.createTopic({ partitions: 7 });
  const keys = Array.from({ length: 50 }, (_, at) => `${'é'.repeat(at % 5)}key-${at * 37}`);
  kafka.produceKeys(topic, keys);
  await write([keys.map((key) => [key, 'ours'])], { topic });
  const records = await read(topic, 100);
  const placesOf = (wanted) =>
    Object.fromEntries(
      records.filter(({ value }) => value === wanted).map(({ key, partition }) => [key, partition]),
    );
  expect(Object.keys(placesOf(''))).toHaveLength(50);
  expect(placesOf('ours')).toEqual(placesOf(''));
});

test('a batch larger than a request arrives whole and in order, in the topics that its records name', async () => {
  const topics = [await kafka.createTopic({ partitions: 2 }), await kafka.createTopic()];
  const batch = Array.from({ length: 6000 }, (_, at) => ({
    topic: topics[at % 2],
    key: 'k',
    value: `${at}`.padStart(600),
  }));
  await write([batch, batch.slice(0, 2)], {});
  for (const topic of topics) {
    const sent = [...batch, ...batch.slice(0, 2)].filter((record) => record.topic === topic);
    expect((await read(topic, 3001)).map(({ value }) => Number(value))).toEqual(
      sent.map(({ value }) => Number(value)),
    );
  }
});

test('a batch that the broker refuses halfway shows nothing, and is written once when it is let in', async () => {
  const topic = await kafka.createTopic({ config: { 'max.message.bytes': 700_000 } });
  const storage = new MemoryStorage();
  const batch = ['small', 'x'.repeat(800_000)];
  await expect(write([batch], { topic }, { storage })).rejects.toThrow(
    /MESSAGE_TOO_LARGE.*max\.message\.bytes/,
  );
  expect(await read(topic, 1, { isolationLevel: 'read_uncommitted' })).toHaveLength(1);
  await kafka.send(topic, ['not held up']);
  expect(await read(topic, 1)).toMatchObject([{ value: 'not held up' }]);
  await write([batch], { topic, compression: 'gzip' }, { storage });
  expect((await read(topic, 3)).map(({ value }) => value.length)).toEqual([11, 5, 800_000]);
});

test('mistakes are named, and a wrong target shows before any input is taken', async () => {
  const topic = await kafka.createTopic({ config: { 'cleanup.policy': 'compact' } });
  for (const [batch, options, cause] of [
    [[], { topic: 'nowhere' }, /could not find nowhere.*create the topic/],
    [[], { topic, brokers: `127.0.0.1:${await freePorts(1)}` }, /ECONNREFUSED.*Check brokers/],
    [[], { topic, transactionTimeoutMs: 3_600_000 }, /Lower the option transactionTimeoutMs/],
    [[{ topic: 'nowhere', value: 1 }], {}, /could not find nowhere.*create the topic/],
    [[{ page: 'a' }], { topic }, /has the field "page". Put the data into value/],
    [[{ value: 1, partition: 3 }], { topic }, /its partition is 3, but .* has 1/],
    [[{ key: 1, value: 1, timestamp: 9e12 }], { topic }, /Correct the records' timestamps/],
    [['no key'], { topic }, /a compacted topic needs a key/],
  ])
    await expect.soft(write([batch], options)).rejects.toThrow(cause);
});

test('a structured query copies one topic to another, and one with other columns is refused', async () => {
  const [topics, topic] = [await kafka.createTopic(), await kafka.createTopic()];
  await kafka.send(topics, [{ key: 'k', value: 'a' }]);
  const { brokers } = kafka;
  const { spark } = openLiveSession();
  const records = spark.readStream
    .format('kafka')
    .options({ brokers, topics, startingOffsets: 'earliest' })
    .load();
  const start = (frame) => frame.writeStream.format('kafka').options({ brokers, topic }).start();
  await expect(start(records.selectExpr('value AS text'))).rejects.toThrow('it has the field "text"');
  await start(records.selectExpr('key', 'upper(value) AS value'));
  expect(await read(topic, 1)).toMatchObject([{ key: 'k', value: 'A' }]);
});

test('a broker that is killed and returns gets each batch once', async () => {
  const topic = await kafka.createTopic({ partitions: 2 });
  const values = Array.from({ length: 40 }, (_, at) => String(at));
  const { ssc, log, gather } = openLiveContext();
  const stream = ssc.queueStream(values.map((value) => [value]));
  stream.saveToKafka({ brokers: kafka.brokers, topic });
  const { seen } = gather(stream);
  await ssc.start();
  await seen(({ length }) => length >= 5);
  await kafka.stop();
  await until(() => log.some((line) => line.includes('trying again')));
  await kafka.start();
  await seen(({ length }) => length === values.length);
  await ssc.stop();
  expect((await kafka.consume(topic)).toSorted()).toEqual(values.toSorted());
});
