import { asSecret, parseOptions } from '../../options.js';
import type { SinkConnector } from '../connector.js';
import { sqlConnector } from '../sql/connector.js';
import { SQL_OPTIONS, type SqlOptions, settingsOf } from '../sql/options.js';

export type SqlServerOptions = SqlOptions & {
  /** As for ADO.NET: `Server=host,1433;Database=name;User Id=user;Password=secret`. */
  connectionString: string;
};

const OWNER = 'SQL Server sink';

export const sqlServerSink: SinkConnector = (given) => {
  const options = parseOptions(OWNER, given, { connectionString: asSecret, ...SQL_OPTIONS }, [
    'connectionString',
  ]);
  const settings = settingsOf(OWNER, options);
  return sqlConnector('sqlServer', settings, async () =>
    (await import('./database.js')).sqlServerDatabase(options, settings),
  );
};
