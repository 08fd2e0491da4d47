import {
  asBoolean,
  asCount,
  asOneOf,
  asText,
  type GivenOptions,
  invalidOption,
  parseOptions,
} from '../../options.js';
import { checkTlsFiles, TLS_FILES, type TlsFiles } from '../receiving/options.js';

/** `certFile` and `keyFile` turn TLS on. With `caFile` too, an agent must show a certificate. */
export interface FlumeOptions extends TlsFiles {
  port: number;
  /** The address to listen on. `127.0.0.1` by default. */
  host?: string;
  /** As the sink's `compression-type`. */
  compression?: 'none' | 'deflate';
}

const OWNER = 'Flume source';
const PARSERS = {
  port: asCount(1, 65_535),
  host: asText,
  compression: asOneOf('none', 'deflate'),
  binary: asBoolean,
  ...TLS_FILES,
};

export type Settings = ReturnType<typeof parseOptions<typeof PARSERS, 'port'>> & { host: string };

export function parseSettings(given: GivenOptions): Settings {
  const settings = parseOptions(OWNER, given, PARSERS, ['port']);
  checkTlsFiles(OWNER, settings, true);
  if (settings.caFile && !settings.certFile)
    throw invalidOption(`With caFile, the ${OWNER} needs certFile and keyFile.`);
  return { host: '127.0.0.1', ...settings };
}
