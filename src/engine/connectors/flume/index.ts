import { lazySource, type SourceConnector } from '../connector.js';
import { parseSettings } from './options.js';

export type { FlumeOptions } from './options.js';

export interface FlumeRecord<Payload = string> {
  headers: Record<string, string>;
  body: Payload;
}

/** The log holds nothing that depends on the address, so that may change. */
const SIGNATURE = 'flume';

export const flumeSource: SourceConnector = (given) => {
  const settings = parseSettings(given);
  return {
    source: lazySource(SIGNATURE, async () => (await import('./source.js')).avroSource(SIGNATURE, settings)),
    schema: `headers MAP<STRING, STRING>, body ${settings.binary ? 'BINARY' : 'STRING'}`,
  };
};
