import type { Conf } from '../settings.js';

/** The `conf` of the request. */
export interface JobConf {
  get(key: string): string | undefined;
  get(key: string, fallback: string): string;
}

export function confOf(conf: Conf): JobConf {
  const get = (key: string, fallback?: string): string | undefined =>
    Object.hasOwn(conf, key) ? conf[key] : fallback;
  return { get } as JobConf;
}
