import { preview } from '../../errors.js';
import {
  asBoolean,
  asCount,
  asNames,
  asOneOf,
  asSecret,
  asText,
  type GivenOptions,
  invalidOption,
  type OptionParser,
  parseOptions,
} from '../../options.js';
import { asUrl, checkTlsFiles, TLS_FILES, type TlsFiles } from '../receiving/options.js';

export interface MqttOptions extends TlsFiles {
  /** Such as `mqtts://broker:8883`. The other schemes are `mqtt`, `ws` and `wss`. */
  url: string;
  /** Filters, in which `+` stands for one level and `#` for the rest. */
  topics: string | readonly string[];
  /** Names the session in which the broker keeps messages while the job is down. No other client may use it. */
  clientId: string;
  username?: string;
  password?: string;
  /** `5` by default. */
  protocolVersion?: '5' | '3.1.1';
  /** How long the broker keeps the session of a job that is down. For ever by default. */
  sessionExpirySeconds?: number;
  keepAliveSeconds?: number;
}

const OWNER = 'MQTT source';
export const NEVER_EXPIRES = 2 ** 32 - 1;

function isFilter(filter: string): boolean {
  const isLevel = (level: string, at: number, levels: string[]): boolean =>
    level === '+' || (level === '#' && at === levels.length - 1) || !/[+#\0]/.test(level);
  return filter !== '' && filter.split('/').every(isLevel);
}

const asFilters: OptionParser<string[]> = (subject, value) => {
  const filters = [...new Set(asNames(subject, value))].sort();
  if (filters.length > 0 && filters.every(isFilter)) return filters;
  throw invalidOption(
    `${subject} is ${preview(value)}. Set it to filters such as plant/+/heat or plant/#, where a wildcard is a whole level and # is last.`,
  );
};

const PARSERS = {
  url: asUrl(['mqtt', 'mqtts', 'ws', 'wss'], 'username and password'),
  topics: asFilters,
  clientId: asText,
  username: asText,
  password: asSecret,
  protocolVersion: asOneOf('5', '3.1.1'),
  sessionExpirySeconds: asCount(0, NEVER_EXPIRES),
  keepAliveSeconds: asCount(1, 65_535),
  binary: asBoolean,
  ...TLS_FILES,
};

export type Settings = ReturnType<typeof parseOptions<typeof PARSERS, 'url' | 'topics' | 'clientId'>>;

export function parseSettings(given: GivenOptions): Settings {
  const settings = parseOptions(OWNER, given, PARSERS, ['url', 'topics', 'clientId']);
  checkTlsFiles(OWNER, settings, ['mqtts:', 'wss:'].includes(settings.url.protocol));
  if (settings.password && !settings.username)
    throw invalidOption(`The ${OWNER} has a password, and needs a username.`);
  if (settings.protocolVersion === '3.1.1' && settings.sessionExpirySeconds !== undefined)
    throw invalidOption(
      `The ${OWNER} cannot set sessionExpirySeconds in MQTT 3.1.1, where the broker decides.`,
    );
  return settings;
}
