import { join } from 'node:path';
import { MillraceError } from '../errors.js';
import { localPath } from './local-storage.js';

const SERVICES = {
  s3: 's3',
  s3a: 's3',
  wasbs: 'azure',
  abfss: 'azure',
  webhdfs: 'hdfs',
  swebhdfs: 'hdfs',
  hdfs: 'hdfs',
} as const;

type Scheme = keyof typeof SERVICES;
export type Service = (typeof SERVICES)[Scheme];

const AUTHORITIES: Record<Service, [shape: RegExp, example: string]> = {
  s3: [/^[a-z\d][\w.-]*$/i, 'bucket'],
  azure: [/^\$?[a-z\d-]+@[a-z\d]+(?:\.[a-z\d-]+)+$/i, 'container@account.blob.core.windows.net'],
  hdfs: [/^(?:(?:[\w.-]+|\[[\da-f:]+\])(?::\d{1,5})?)?$/i, 'namenode:9870'],
};

const URL_PARTS = /^([a-z][a-z\d+.-]+):\/\/([^/]*)(.*)$/is;
const CREDENTIALS = /^[^/]*\/\/[^/]*:(?!\d+(?:\/|$))[^\]]*@|[?&](?:sig|delegation|x-amz-signature)=/i;
/** A client or a gateway on the way could take these for a step out of the folder. */
const UNSAFE_NAME = /^[.\s]+$|[\\\p{Cc}]/u;

/** The keys of `conf` that say how to reach remote storage. */
export const HADOOP_CONF_KEY = new RegExp(
  `^spark\\.hadoop\\.(?:${[
    /fs\.s3a\.(?:bucket\..+\.)?(?:(?:access|secret)\.key|session\.token|endpoint(?:\.region)?)/,
    /fs\.s3a\.(?:bucket\..+\.)?(?:path\.style\.access|connection\.ssl\.enabled)/,
    /fs\.azure\.(?:account\.(?:key|oauth2\.client\.(?:id|secret|endpoint))(?:\..+)?|sas\..+)/,
    /dfs\.(?:namenode\.https?-address(?:\..+)?|ha\.namenodes\..+|http\.policy)/,
  ]
    .map(({ source }) => source)
    .join('|')})$`,
);

export interface RemoteLocation {
  readonly service: Service;
  readonly scheme: Scheme;
  /** A bucket, a container with its account, or a name node. */
  readonly authority: string;
  /** With no slash at either end. As in Hadoop, it is taken as written: `%20` is not a space. */
  readonly key: string;
}

export function isRemote(location: string): boolean {
  return Object.hasOwn(SERVICES, URL_PARTS.exec(location)?.[1]?.toLowerCase() ?? '');
}

/** Gives nothing for a path or a `file:` URL, and throws for a URL that cannot be used. `subject` begins the message. */
export function remoteLocation(subject: string, location: string): RemoteLocation | undefined {
  const [, written, authority = '', path = ''] = URL_PARTS.exec(location) ?? [];
  const scheme = written?.toLowerCase();
  if (scheme === undefined || scheme === 'file') return undefined;
  const refuse = (fault: string): MillraceError =>
    new MillraceError('UNSUPPORTED_LOCATION', `${subject} ${fault}.`);
  if (CREDENTIALS.test(location))
    throw refuse('has credentials in its URL, where they would be stored and shown. Give them in conf');
  if (!isRemote(location)) {
    const schemes = Object.keys(SERVICES).map((each) => `${each}://`);
    throw refuse(`is ${location}, but ${scheme}:// is not supported. Use a path, or ${schemes.join(', ')}`);
  }
  const service = SERVICES[scheme as Scheme];
  const [shape, example] = AUTHORITIES[service];
  if (!shape.test(authority)) throw refuse(`is ${location}. Write it as ${scheme}://${example}/path`);
  const names = path.split('/').filter(Boolean);
  if (names.some((name) => UNSAFE_NAME.test(name)))
    throw refuse(
      `is ${JSON.stringify(location)}. Write it without ".", "..", backslashes and control characters`,
    );
  return { service, scheme: scheme as Scheme, authority, key: names.join('/') };
}

export function urlOf({ scheme, authority, key }: RemoteLocation, otherKey = key): string {
  return `${scheme}://${authority}/${otherKey}`;
}

export function joinKeys(...keys: string[]): string {
  return keys.filter(Boolean).join('/');
}

/** An absolute path, or a URL with no needless slash. It goes into signatures, so its form never changes. */
export function resolveLocation(subject: string, location: string): string {
  const remote = remoteLocation(subject, location);
  return remote ? urlOf(remote) : localPath(subject, location);
}

/** For a folder that is resolved. */
export function locationIn(folder: string, name: string): string {
  return isRemote(folder) ? `${folder.replace(/\/$/, '')}/${name}` : join(folder, name);
}
