import { lazySource, type SourceConnector } from '../connector.js';
import { loadClient } from '../optional-client.js';
import { parseSourceOptions } from './options.js';

export type { EventHubsOptions } from './options.js';

export interface EventHubsRecord<Payload = string> {
  body: Payload;
  partition: number;
  sequenceNumber: number;
  /** The service's own mark of the event's place. It is not always a number. */
  offset: string;
  enqueuedTime: Date;
  partitionKey: string | null;
  /** The device that IoT Hub authenticated as the sender. */
  deviceId: string | null;
  /** The sender's own properties, as text. */
  properties: Record<string, string | null>;
  /** The service's other annotations, and AMQP's properties such as `contentType`, as text. */
  systemProperties: Record<string, string | null>;
}

const COLUMNS_AFTER_BODY =
  'partition INT, sequenceNumber LONG, offset STRING, enqueuedTime TIMESTAMP, partitionKey STRING, deviceId STRING, ' +
  'properties MAP<STRING, STRING>, systemProperties MAP<STRING, STRING>';

export const eventHubsSource: SourceConnector = (given) => {
  const settings = parseSourceOptions(given);
  const { host, hubName } = settings.access;
  return {
    source: lazySource(`event hub ${host}/${hubName}`.toLowerCase(), async () =>
      (await loadClient('@azure/event-hubs', () => import('./source.js'))).hubSource(settings),
    ),
    schema: `body ${settings.binary ? 'BINARY' : 'STRING'}, ${COLUMNS_AFTER_BODY}`,
  };
};
