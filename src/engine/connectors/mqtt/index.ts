import { lazySource, type SourceConnector } from '../connector.js';
import { parseSettings } from './options.js';

export type { MqttOptions } from './options.js';

export interface MqttRecord<Payload = string> {
  topic: string;
  payload: Payload;
  /** The broker had kept it from before the subscription. */
  retained: boolean;
}

export const mqttSource: SourceConnector = (given) => {
  const settings = parseSettings(given);
  const signature = `mqtt client ${settings.clientId}`;
  return {
    source: lazySource(signature, async () =>
      (await import('./source.js')).sessionSource(signature, settings),
    ),
    schema: `topic STRING, payload ${settings.binary ? 'BINARY' : 'STRING'}, retained BOOLEAN`,
  };
};
