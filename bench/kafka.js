import { startKafka } from '../test/support/kafka.js';
import { compare, jobPath, row, runJob, runScript } from './measure.js';

const PARTITIONS = 4;
const RECORDS_PER_SEND = 4000;
const RECORDS = 3_000_000;
const VALUE_BYTES = 200;

export async function kafkaIntake({ server }) {
  const kafka = await startKafka({ jvmFlags: [] });
  try {
    const topic = await kafka.createTopic({ partitions: PARTITIONS });
    for (let first = 0; first < RECORDS; first += RECORDS_PER_SEND) {
      const records = Array.from({ length: RECORDS_PER_SEND }, (_, at) => ({
        key: `user-${(first + at) % 10_000}`,
        value: String(first + at).padEnd(VALUE_BYTES, 'x'),
        partition: at % PARTITIONS,
      }));
      await kafka.send(topic, records);
    }
    const args = [kafka.brokers, topic, String(RECORDS)];
    const streamed = (numExecutors) => () =>
      runJob(server, { file: jobPath('kafka-intake'), args, numExecutors }, RECORDS * VALUE_BYTES);
    const { bare, one, two } = await compare({
      bare: () => runScript([jobPath('bare-kafka'), ...args], RECORDS * VALUE_BYTES),
      one: streamed(1),
      two: streamed(2),
    });
    const rate = ({ wallMs }) => RECORDS / wallMs;
    return [
      row(
        "Kafka intake, 3 M records: one thread, against the client's own consumer",
        rate(one),
        rate(bare),
        'k/s',
        ['≥', 0.8],
      ),
      row('The same, on two threads', rate(two), rate(bare), 'k/s'),
    ];
  } finally {
    await kafka.close();
  }
}
