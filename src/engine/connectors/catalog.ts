import type { SinkConnector, SourceConnector } from './connector.js';
import { eventHubsSource } from './event-hubs/index.js';
import { httpPushSource } from './http-push/index.js';
import { kafkaSink, kafkaSource } from './kafka/index.js';
import { postgresSink } from './postgres/index.js';
import { sqlServerSink } from './sql-server/index.js';

// By the names of their formats in a structured query.

export const SOURCE_CONNECTORS = {
  kafka: kafkaSource,
  eventHubs: eventHubsSource,
  httpPush: httpPushSource,
} satisfies Record<string, SourceConnector>;

export const SINK_CONNECTORS = {
  kafka: kafkaSink,
  postgres: postgresSink,
  sqlServer: sqlServerSink,
} satisfies Record<string, SinkConnector>;
