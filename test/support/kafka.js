import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Admin, Producer } from '../../dist/engine/connectors/kafka/client.js';
import { until } from './process-server.js';
import { freePorts, startService } from './services.js';
import { javaClassPath, runTool, systemTool } from './tools.js';

export const LOGIN = { username: 'miller', password: 'grist-for-the-mill' };
const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];
const LOGIN_MODULES = 'org.apache.kafka.common.security';

/** One certificate serves as the broker's, the client's and their authority. */
async function writeCertificate(dir) {
  const [certFile, keyFile] = ['cert.pem', 'key.pem'].map((name) => join(dir, name));
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1';
  await runTool(systemTool('openssl', 'openssl'), [
    ...request.split(' '),
    '-out',
    certFile,
    '-keyout',
    keyFile,
  ]);
  writeFileSync(join(dir, 'both.pem'), Buffer.concat([keyFile, certFile].map((path) => readFileSync(path))));
  return { certFile, keyFile };
}

function propertiesOf(dir, { plain, sasl, mutual, controller }) {
  return `process.roles=broker,controller
node.id=1
log.dirs=${dir}/data
listeners=PLAINTEXT://${plain},SASL_SSL://${sasl},SSL://${mutual},CONTROLLER://${controller}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL,CONTROLLER:PLAINTEXT
controller.listener.names=CONTROLLER
controller.quorum.voters=1@${controller}
auto.create.topics.enable=false
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
group.initial.rebalance.delay.ms=0
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=4000
log.retention.ms=-1
log.cleaner.backoff.ms=200
log.cleaner.dedupe.buffer.size=4194304
ssl.keystore.type=PEM
ssl.keystore.location=${dir}/both.pem
ssl.truststore.type=PEM
ssl.truststore.location=${dir}/cert.pem
ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
listener.name.sasl_ssl.plain.sasl.jaas.config=${LOGIN_MODULES}.plain.PlainLoginModule required user_${LOGIN.username}="${LOGIN.password}";
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=${LOGIN_MODULES}.scram.ScramLoginModule required;
`;
}

const bytesOf = (text) => (typeof text === 'string' ? Buffer.from(text) : text);

/** A record is a value, or an object with Kafka's fields. It goes to partition 0 unless it says otherwise. */
function messagesOf(topic, records) {
  return records.map((record) => {
    const { key, value, headers = {}, ...rest } = typeof record === 'string' ? { value: record } : record;
    const pairs = Object.entries(headers).map((header) => header.map(bytesOf));
    return {
      topic,
      partition: 0,
      key: bytesOf(key),
      value: bytesOf(value),
      headers: new Map(pairs),
      ...rest,
    };
  });
}

/** A real broker. `brokers` is open to all, `sasl` wants TLS and a login, and `mutual` a client's certificate. */
export async function startKafka({ jvmFlags = QUICK_START } = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'millrace-kafka-'));
  const [plain, sasl, mutual, controller] = (await freePorts(4)).map((port) => `127.0.0.1:${port}`);
  const certificate = await writeCertificate(dir);
  const config = join(dir, 'server.properties');
  writeFileSync(config, propertiesOf(dir, { plain, sasl, mutual, controller }));
  const java = systemTool('java', 'default-jre-headless');
  const jvm = [
    '-Xmx768m',
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
    '-cp',
    await javaClassPath('kafka'),
  ];
  const run = (...args) => runTool(java, [...QUICK_START, ...jvm, ...args]);
  const scram = `SCRAM-SHA-512=[name=${LOGIN.username},password=${LOGIN.password}]`;
  await run('kafka.tools.StorageTool', 'format', '-t', 'bWlsbHJhY2UtdGVzdHMtMQ', '-c', config, '-S', scram);

  const connection = { clientId: 'test', bootstrapBrokers: [plain] };
  async function using(client, work) {
    try {
      return await work(client);
    } finally {
      await client.close();
    }
  }
  const admin = (work) => using(new Admin({ ...connection, retries: 0 }), work);
  const producerOf = (options) => new Producer({ ...connection, retries: 50, retryDelay: 200, ...options });
  const broker = await startService(java, [...jvmFlags, ...jvm, 'kafka.Kafka', config], {
    isReady: () => admin((client) => client.listTopics()),
  });

  /** Resolves once the broker leads that many partitions of a topic. */
  function served(name, count) {
    const partitions = Array.from({ length: count }, (_, at) => ({ partitionIndex: at, timestamp: -1n }));
    const ask = () => admin((client) => client.listOffsets({ topics: [{ name, partitions }] }));
    return until(() => ask().catch(() => false), { everyMs: 50 });
  }

  let topicCount = 0;
  return {
    brokers: plain,
    sasl,
    mutual,
    ...certificate,
    admin,
    served,
    start: broker.start,
    stop: broker.stop,
    async close() {
      await broker.stop();
      rmSync(dir, { recursive: true });
    },
    logFilesOf: (topic) =>
      readdirSync(join(dir, 'data'), { recursive: true })
        .filter((path) => path.startsWith(`${topic}-`) && path.endsWith('.log'))
        .map((path) => join(dir, 'data', path)),
    /** Resolves to the topic's name. */
    async createTopic({ name = `topic-${topicCount++}`, partitions = 1, config = {} } = {}) {
      const configs = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }));
      await admin((client) => client.createTopics({ topics: [name], partitions, replicas: 1, configs }));
      await served(name, partitions);
      return name;
    },
    send: (topic, records) =>
      using(producerOf(), (producer) => producer.send({ messages: messagesOf(topic, records) })),
    /** For many sends. `work` gets a producer whose `send` takes a partition and values. */
    withProducer: (topic, work) =>
      using(producerOf({ acks: 1 }), (producer) =>
        work({
          send: (partition, values) =>
            producer.send({ messages: values.map((value) => ({ topic, partition, value: bytesOf(value) })) }),
        }),
      ),
    /** Sends records in a transaction, and resolves to a function that takes `commit` or `abort`. */
    async begin(topic, records) {
      const producer = producerOf({ idempotent: true });
      const transaction = await producer.beginTransaction();
      await transaction.send({ messages: messagesOf(topic, records) });
      return (ending) => using(producer, () => transaction[ending]());
    },
    /** Has Kafka's own producer send an empty record for each key. */
    produceKeys(topic, keys) {
      const args = ['--bootstrap-server', plain, '--topic', topic, '--reader-property', 'parse.key=true'];
      const input = keys.map((key) => `${key}\t\n`).join('');
      execFileSync(java, [...QUICK_START, ...jvm, 'org.apache.kafka.tools.ConsoleProducer', ...args], {
        input,
      });
    },
    /** What Kafka's own consumer reads, of what is committed: a line of text for each record. */
    async consume(topic, ...shown) {
      const flags = '--from-beginning --isolation-level read_committed --timeout-ms 10000'.split(' ');
      const output = await run(
        'org.apache.kafka.tools.consumer.ConsoleConsumer',
        ...['--bootstrap-server', plain, '--topic', topic, ...flags],
        ...shown.flatMap((field) => ['--formatter-property', `print.${field}=true`]),
      );
      return output.split('\n').filter(Boolean);
    },
  };
}
