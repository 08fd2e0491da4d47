import type { SinkConnector, SourceConnector } from './connector.js';
import { eventHubsSource } from './event-hubs/index.js';
import { flumeSource } from './flume/index.js';
import { httpPushSource } from './http-push/index.js';
import { httpStreamSource } from './http-stream/index.js';
import { kafkaSink, kafkaSource } from './kafka/index.js';
import { mqttSource } from './mqtt/index.js';
import { postgresSink } from './postgres/index.js';
import { sqlServerSink } from './sql-server/index.js';
import { zeromqSource } from './zeromq/index.js';

// By the names of their formats in a structured query.

export const SOURCE_CONNECTORS = {
  kafka: kafkaSource,
  eventHubs: eventHubsSource,
  httpPush: httpPushSource,
  httpStream: httpStreamSource,
  mqtt: mqttSource,
  zeromq: zeromqSource,
  flume: flumeSource,
} satisfies Record<string, SourceConnector>;

export const SINK_CONNECTORS = {
  kafka: kafkaSink,
  postgres: postgresSink,
  sqlServer: sqlServerSink,
} satisfies Record<string, SinkConnector>;
