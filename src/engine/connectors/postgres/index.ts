import { asSecret, invalidOption, type OptionParser, parseOptions } from '../../options.js';
import type { SinkConnector } from '../connector.js';
import { sqlConnector } from '../sql/connector.js';
import { SQL_OPTIONS, type SqlOptions, settingsOf } from '../sql/options.js';

export type PostgresOptions = SqlOptions & {
  /** `postgres://user:password@host:5432/database`. For TLS, add `?sslmode=verify-full`. */
  url: string;
};

const OWNER = 'PostgreSQL sink';

const asUrl: OptionParser<URL> = (subject, value) => {
  const text = asSecret(subject, value);
  const url = /^postgres(ql)?:\/\//.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  // A raw "/", "?" or "#" in a password moves the rest of it into parts of the URL that messages show.
  const isCut = url && (url.hash !== '' || /^[^=]*@/.test(url.pathname + url.search));
  if (url && !isCut && (url.hostname || url.searchParams.get('host'))) return url;
  throw invalidOption(
    `${subject} must look like postgres://user:password@host:5432/database. ` +
      'Percent-encode the password, or give it as the option password.',
  );
};

export const postgresSink: SinkConnector = (given) => {
  const options = parseOptions(OWNER, given, { url: asUrl, ...SQL_OPTIONS }, ['url']);
  const settings = settingsOf(OWNER, options);
  return sqlConnector('postgres', settings, async () =>
    (await import('./database.js')).postgresDatabase(options, settings),
  );
};
