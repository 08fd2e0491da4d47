// The baseline: the Kafka client's own consumer, which commits nothing. Its time begins at the first record.
import { randomUUID } from 'node:crypto';
import { Consumer, stringDeserializers } from '../../dist/engine/connectors/kafka/client.js';
import { report } from './report.js';

const [brokers, topic, recordCount] = process.argv.slice(2);
const consumer = new Consumer({
  clientId: 'bare',
  groupId: randomUUID(),
  bootstrapBrokers: [brokers],
  deserializers: stringDeserializers,
  autocommit: false,
  // Its best size. With its default of 50 MB it is slower.
  maxBytes: 2 ** 20,
});
const records = await consumer.consume({ topics: [topic], mode: 'earliest' });
let left = Number(recordCount);
let length = 0;
let startMs;
records.on('data', ({ value }) => {
  startMs ??= performance.now();
  length += value.length;
  if (--left > 0) return;
  report(startMs, length);
  process.exit();
});
