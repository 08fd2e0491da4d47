import {
  asBoolean,
  asNames,
  asOneOf,
  asText,
  type GivenOptions,
  invalidOption,
  type OptionParser,
  parseOptions,
} from '../../options.js';

export interface ZeromqOptions {
  /** `sub` takes from PUB sockets, and `pull` from PUSH sockets. */
  socketType: 'sub' | 'pull';
  /** The sender's endpoint, such as `tcp://feed:5556` or `ipc:///run/feed`. */
  connect?: string;
  /** In place of `connect`: the endpoint that senders connect to. */
  bind?: string;
  /** For `sub`: a message is taken if its first frame begins with one of these. All are by default. */
  topics?: string | readonly string[];
}

export interface Settings {
  socketType: 'sub' | 'pull';
  endpoint: string;
  binds: boolean;
  topics: string[];
  binary: boolean;
}

const OWNER = 'ZeroMQ source';

const asEndpoint: OptionParser<string> = (subject, value) => {
  const endpoint = asText(subject, value);
  const port = Number(/^tcp:\/\/(?:[\w.*-]+|\[[\da-fA-F:.]+\]):(\d+)$/.exec(endpoint)?.[1]);
  if ((port > 0 && port < 2 ** 16) || /^ipc:\/\/[^\0]+$/.test(endpoint)) return endpoint;
  throw invalidOption(`${subject} must be one endpoint, such as tcp://127.0.0.1:5556 or ipc:///run/feed.`);
};

/** Those in an array are taken as they are, since a prefix often ends in a space. */
const asPrefixes: OptionParser<string[]> = (subject, value) =>
  Array.isArray(value) ? value.map((prefix) => asText(subject, prefix)) : asNames(subject, value);

const PARSERS = {
  socketType: asOneOf('sub', 'pull'),
  connect: asEndpoint,
  bind: asEndpoint,
  topics: asPrefixes,
  binary: asBoolean,
};

export function parseSettings(given: GivenOptions): Settings {
  const {
    socketType,
    connect,
    bind,
    topics,
    binary = false,
  } = parseOptions(OWNER, given, PARSERS, ['socketType']);
  const endpoint = connect ?? bind;
  if (!endpoint || (connect && bind)) throw invalidOption(`The ${OWNER} needs either connect or bind.`);
  if (topics && socketType !== 'sub')
    throw invalidOption(`The ${OWNER} takes topics only with the socketType sub.`);
  if (topics?.length === 0)
    throw invalidOption(`The ${OWNER} has no prefix in topics. Leave it out to take every message.`);
  return { socketType, endpoint, binds: !connect, topics: topics ?? [''], binary };
}
