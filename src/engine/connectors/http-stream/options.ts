import {
  asBoolean,
  asCount,
  asNames,
  asSecret,
  type GivenOptions,
  invalidOption,
  type OptionParser,
  parseOptions,
} from '../../options.js';
import { asUrl, checkTlsFiles, TLS_FILES, type TlsFiles } from '../receiving/options.js';

export interface HttpStreamOptions extends TlsFiles {
  /** Sent to the URL's own origin alone, as `headers` are. */
  bearerToken?: string;
  headers?: Readonly<Record<string, string>>;
  /** Each line or event is parsed. */
  json?: boolean;
  /** Each line or event is a `Uint8Array`. */
  binary?: boolean;
  /** The types of server-sent events to take. All by default. */
  events?: string | readonly string[];
  /** The connection is made anew once nothing, not even a keep-alive, has come for so long. A minute by default. */
  stallTimeoutMs?: number;
}

const OWNER = 'HTTP stream source';
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
/** Shorter values, such as `1` or `true`, would be masked all over a message. */
const LEAST_SECRET_LENGTH = 6;

export function isHeaderValue(value: unknown): value is string {
  return typeof value === 'string' && /^[\t\x20-\x7e\x80-\xff]*$/.test(value);
}

const asToken: OptionParser<string> = (subject, value) => {
  const token = asSecret(subject, value).trim();
  if (/^[\x21-\x7e]+$/.test(token)) return token;
  throw invalidOption(
    `${subject} has a space or a character that no token has. Give it without the word Bearer.`,
  );
};

const asHeaders: OptionParser<Record<string, string>> = (subject, value) => {
  try {
    const headers = typeof value === 'string' ? JSON.parse(value) : value;
    const entries = Object.entries(headers);
    const isPlain = Object.prototype.toString.call(headers) === '[object Object]';
    if (isPlain && entries.every(([name, text]) => HEADER_NAME.test(name) && isHeaderValue(text)))
      return Object.fromEntries(entries.map(([name, text]) => [name.toLowerCase(), text as string]));
  } catch {
    // The parser's own message would quote the text.
  }
  throw invalidOption(`${subject} must give each header one line of text, such as {"X-Api-Key": "abc"}.`);
};

const PARSERS = {
  url: asUrl(['https', 'http'], 'bearerToken or headers'),
  bearerToken: asToken,
  headers: asHeaders,
  json: asBoolean,
  binary: asBoolean,
  events: asNames,
  stallTimeoutMs: asCount(),
  ...TLS_FILES,
};

export type Settings = ReturnType<typeof parseOptions<typeof PARSERS, 'url'>>;

export function parseSettings(given: GivenOptions): Settings {
  const settings = parseOptions(OWNER, given, PARSERS, ['url']);
  checkTlsFiles(OWNER, settings, settings.url.protocol === 'https:');
  if (settings.json && settings.binary)
    throw invalidOption(`The ${OWNER} takes json or binary, but not both.`);
  if (settings.bearerToken && settings.headers?.authorization)
    throw invalidOption(`The ${OWNER} takes bearerToken or an Authorization header, but not both.`);
  if (settings.events?.length === 0) throw invalidOption(`The ${OWNER} needs at least one type in events.`);
  return settings;
}

/** Without the query, which may hold a key. */
export function addressOf(url: URL): string {
  return url.origin + url.pathname;
}

export function secretsOf({ url, bearerToken, headers = {} }: Settings): (string | undefined)[] {
  const headerWords = Object.values(headers).flatMap((value) => value.split(' '));
  const values = [url.search, ...url.searchParams.values(), ...headerWords];
  return [bearerToken, ...values.filter((value) => value.length >= LEAST_SECRET_LENGTH)];
}
