import { lazySource, type SourceConnector } from '../connector.js';
import { parseSettings } from './options.js';

export type { ZeromqOptions } from './options.js';

export interface ZeromqRecord<Payload = string> {
  /** The parts of one message. A publisher's topic is at the start of the first. */
  frames: Payload[];
}

export const zeromqSource: SourceConnector = (given) => {
  const settings = parseSettings(given);
  const signature = `zeromq ${settings.socketType}`;
  return {
    source: lazySource(signature, async () =>
      (await import('./source.js')).socketSource(signature, settings),
    ),
    schema: `frames ARRAY<${settings.binary ? 'BINARY' : 'STRING'}>`,
  };
};
