import type { S3ClientConfig } from '@aws-sdk/client-s3';
import { MillraceError } from '../../errors.js';
import type { EngineSettings } from '../../settings.js';
import { invalidSetting, parseBoolean } from '../../units.js';
import { hadoopValue } from './object-store.js';

export const S3_KEYS = 'spark.hadoop.fs.s3a';

export interface S3Access {
  config: Pick<S3ClientConfig, 'endpoint' | 'region' | 'forcePathStyle' | 'credentials'>;
  secrets: (string | undefined)[];
}

/** What `conf` leaves open is left to the SDK: its variables, its files, and the machine's role. */
export function s3AccessTo(bucket: string, settings: EngineSettings): S3Access {
  const { env } = process;
  const given = (name: string): string | undefined =>
    hadoopValue(settings, `fs.s3a.bucket.${bucket}.${name}`, `fs.s3a.${name}`);
  const flag = (name: string, fallback: boolean): boolean =>
    parseBoolean(`${S3_KEYS}.${name}`, given(name) ?? String(fallback));

  const [accessKeyId, secretAccessKey, sessionToken] = ['access.key', 'secret.key', 'session.token'].map(
    given,
  );
  if (Boolean(accessKeyId) !== Boolean(secretAccessKey)) {
    const message = `S3 needs both ${S3_KEYS}.access.key and ${S3_KEYS}.secret.key. Set the other one too, or neither.`;
    throw new MillraceError('INVALID_SETTING', message);
  }
  const address = given('endpoint');
  const protocol = flag('connection.ssl.enabled', true) ? 'https' : 'http';
  const endpoint = address && (address.includes('://') ? address : `${protocol}://${address}`);
  if (endpoint && !(URL.canParse(endpoint) && /^https?:/i.test(endpoint)))
    throw invalidSetting(`${S3_KEYS}.endpoint`, endpoint, 'a host or a URL, such as https://minio:9000');
  // No variable chooses the style, and a service of one's own seldom has a host name for each bucket.
  const isEndpointInEnv = !endpoint && Boolean(env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL);
  return {
    config: {
      endpoint,
      region: given('endpoint.region') || env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1',
      forcePathStyle: flag('path.style.access', isEndpointInEnv),
      credentials:
        accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
    },
    secrets: [secretAccessKey, sessionToken, env.AWS_SECRET_ACCESS_KEY, env.AWS_SESSION_TOKEN],
  };
}
