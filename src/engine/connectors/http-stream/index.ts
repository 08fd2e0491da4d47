import { lazySource, type SourceConnector } from '../connector.js';
import { addressOf, parseSettings } from './options.js';

export type { HttpStreamOptions } from './options.js';

export const httpStreamSource: SourceConnector = (given) => {
  const settings = parseSettings(given);
  const signature = `http stream ${addressOf(settings.url)}`;
  return {
    source: lazySource(signature, async () =>
      (await import('./source.js')).responseSource(signature, settings),
    ),
    schema: settings.json ? undefined : `value ${settings.binary ? 'BINARY' : 'STRING'}`,
  };
};
