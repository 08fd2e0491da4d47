import type { Conf } from '../../engine/settings.js';
import type { JobRequest } from '../job.js';

const MASK = '*********(redacted)';
const SECRET_KEY =
  /secret|passw(?:or)?d|token|credential|(?:access|account|api|private|storage|encryption)[._-]?key/i;
/** A password inside a value whose key does not give it away: in a URL, or in a connection string. */
const EMBEDDED_SECRET =
  /:\/\/[^/:@\s]*:([^/@\s]+)@|(?:secret|passw(?:or)?d|pwd|token|sig|(?:access|account|api)[._-]?key)\s*=\s*["']?([^\s;&"']+)/gi;
/** Masking anything shorter would garble the log and hide little. */
const SHORTEST_SECRET = 4;

export type Mask = (text: string) => string;

function secretsIn([key, value]: [string, string]): string[] {
  const embedded = [...value.matchAll(EMBEDDED_SECRET)].map((match) => (match[1] ?? match[2]) as string);
  // Logs are masked line by line, and a job may print its conf as JSON.
  const whole = SECRET_KEY.test(key) ? value.split(/\r?\n/).map((line) => line.trim()) : [];
  return [...whole, ...embedded].flatMap((secret) => [
    secret,
    JSON.stringify(secret).slice(1, -1),
    encodeURIComponent(Buffer.from(secret).toString()),
  ]);
}

const NO_MASK: Mask = (text) => text;

/** Returns a function that hides the secrets of a job's `conf` in any text. */
export function maskFor(conf: Conf = {}): Mask {
  const secrets = [...new Set(Object.entries(conf).flatMap(secretsIn))]
    .filter((secret) => secret.length >= SHORTEST_SECRET)
    .sort((a, b) => b.length - a.length);
  if (secrets.length === 0) return NO_MASK;
  // In one pass, so that no secret is found inside the mask of another.
  const anySecret = new RegExp(secrets.map((secret) => secret.replace(/\W/g, '\\$&')).join('|'), 'g');
  return (text) => text.replace(anySecret, MASK);
}

/** Masks all text in plain data. */
export function maskStrings<Data>(data: Data, mask: Mask): Data {
  if (mask === NO_MASK) return data;
  const maskText = (_key: string, value: unknown): unknown =>
    typeof value === 'string' ? mask(value) : value;
  return JSON.parse(JSON.stringify(data, maskText));
}

/** The request as it may be shown. */
export function maskRequest({ conf = {}, ...fields }: JobRequest): JobRequest {
  const mask = maskFor(conf);
  const entries = Object.entries(conf).map(([key, value]) => [
    key,
    SECRET_KEY.test(key) ? MASK : mask(value),
  ]);
  return { ...maskStrings(fields, mask), conf: Object.fromEntries(entries) };
}
