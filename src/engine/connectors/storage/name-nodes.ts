import { MillraceError } from '../../errors.js';
import type { EngineSettings } from '../../settings.js';
import { type RemoteLocation, urlOf } from '../../storage/location.js';
import { invalidSetting } from '../../units.js';
import { hadoopValue } from './object-store.js';

const DEFAULT_PORTS = { http: 9870, https: 9871 };
const ANY_HOST = '0.0.0.0';

function hostOf(address: string): string {
  return address.replace(/:\d+$/, '').toLowerCase();
}

/** The origins at which a location's name nodes serve WebHDFS. A name service has several, of which one is active. */
export function nameNodesOf(location: RemoteLocation, settings: EngineSettings): string[] {
  const { scheme, authority } = location;
  const isSecure =
    scheme === 'hdfs' ? hadoopValue(settings, 'dfs.http.policy') === 'HTTPS_ONLY' : scheme === 'swebhdfs';
  const protocol = isSecure ? 'https' : 'http';
  const key = `dfs.namenode.${protocol}-address`;
  const originOf = (subject: string, address = ''): string => {
    const origin = `${protocol}://${address}${/:\d+$/.test(address) ? '' : `:${DEFAULT_PORTS[protocol]}`}`;
    if (URL.canParse(origin) && !/[/@]/.test(address)) return origin;
    throw invalidSetting(subject, address, `a host and a port, such as namenode:${DEFAULT_PORTS[protocol]}`);
  };

  const members = hadoopValue(settings, `dfs.ha.namenodes.${authority}`)?.split(',');
  if (members) {
    const keys = members.map((member) => `${key}.${authority}.${member.trim()}`);
    return keys.map((each) => originOf(`spark.hadoop.${each}`, hadoopValue(settings, each)));
  }
  if (scheme !== 'hdfs' && authority) return [originOf('The name node', authority)];
  // The address of one cluster must not capture the URLs of another.
  const host = hostOf(authority);
  const address = hadoopValue(settings, key)?.replace(ANY_HOST, host || ANY_HOST);
  if (address && (!host || hostOf(address) === host)) return [originOf(`spark.hadoop.${key}`, address)];
  const example = `${host || 'namenode'}:${DEFAULT_PORTS[protocol]}`;
  throw new MillraceError(
    'UNSUPPORTED_LOCATION',
    `${urlOf(location)} does not say where WebHDFS is, which is how Millrace reaches HDFS. ` +
      `Write it as ${isSecure ? 's' : ''}webhdfs://${example}/${location.key}, with the port of the name node's web page, ` +
      `or set spark.hadoop.${key}=${example}.`,
  );
}
