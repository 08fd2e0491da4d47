import { invalidOption } from '../../options.js';
import { type ConnectedSink, lazySink } from '../connector.js';
import type { Database } from './database.js';
import { checkMode, type SqlSettings } from './options.js';

/**
 * The signature leaves the address out. An output so keeps its identity when its database moves, and there the batches
 * that it has written are still known.
 */
export function sqlConnector(
  format: string,
  settings: SqlSettings,
  load: () => Promise<Database>,
): ConnectedSink {
  let { columns } = settings;
  return {
    sink: lazySink(`${format} ${settings.kind} ${settings.name}`, async () => {
      const { DatabaseSink } = await import('./sink.js');
      return new DatabaseSink(await load(), { ...settings, columns });
    }),
    checkMode: (mode) => checkMode(settings, mode),
    checkColumns(names) {
      const missing = columns?.find((name) => !names.includes(name));
      if (missing !== undefined)
        throw invalidOption(`The option columns has "${missing}", but the query gives ${names.join(', ')}.`);
      // Known this early, they are checked against the target before any input is taken.
      columns ??= names;
    },
  };
}
