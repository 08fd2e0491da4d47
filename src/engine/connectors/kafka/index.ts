import { lazySink, lazySource, type SinkConnector, type SourceConnector } from '../connector.js';
import { parseSinkOptions, parseSourceOptions } from './options.js';
import { checkFields } from './outgoing.js';

export type { KafkaSinkOptions, KafkaSourceOptions } from './options.js';

export interface KafkaRecord<Payload = string> {
  key: Payload | null;
  /** Null in a tombstone. */
  value: Payload | null;
  topic: string;
  partition: number;
  offset: number;
  timestamp: Date;
  /** Only with the option `includeHeaders`. */
  headers?: { key: string; value: Payload | null }[];
}

export const kafkaSource: SourceConnector = (given) => {
  const settings = parseSourceOptions(given);
  const { topics, topicPattern, binary, includeHeaders } = settings;
  const signature = topicPattern ? `kafka topics that match ${topicPattern}` : `kafka topics ${topics}`;
  const payload = binary ? 'BINARY' : 'STRING';
  const headers = includeHeaders ? `, headers ARRAY<STRUCT<key: STRING, value: ${payload}>>` : '';
  return {
    source: lazySource(signature, async () => (await import('./source.js')).topicSource(settings)),
    schema: `key ${payload}, value ${payload}, topic STRING, partition INT, offset LONG, timestamp TIMESTAMP${headers}`,
  };
};

export const kafkaSink: SinkConnector = (given) => {
  const settings = parseSinkOptions(given);
  const signature = settings.topic ? `kafka topic ${settings.topic}` : 'kafka topics';
  return {
    sink: lazySink(signature, async () => new (await import('./sink.js')).TopicSink(settings)),
    checkColumns: (names) => checkFields(names, settings.topic),
  };
};
