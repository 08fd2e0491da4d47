import { readFileSync } from 'node:fs';
import { asSecret, asText, invalidOption, type OptionParser } from '../../options.js';
import { refusal } from '../faults.js';

/** Paths of files in PEM. */
export interface TlsFiles {
  /** The authorities that the other side's certificate must come from. */
  caFile?: string;
  /** This side's own certificate. It needs `keyFile`. */
  certFile?: string;
  keyFile?: string;
}

export const TLS_FILES = { caFile: asText, certFile: asText, keyFile: asText };

/** The value is never shown, since it may hold a secret. */
export function asUrl(schemes: readonly string[], loginOptions: string): OptionParser<URL> {
  return (subject, value) => {
    const text = asSecret(subject, value);
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (!url?.hostname || !schemes.includes(url.protocol.slice(0, -1)))
      throw invalidOption(`${subject} must be a URL that begins with ${schemes.join(':// or ')}://.`);
    if (url.username || url.password)
      throw invalidOption(`${subject} holds a login. Give it in ${loginOptions}.`);
    return url;
  };
}

export function checkTlsFiles(
  owner: string,
  { caFile, certFile, keyFile }: TlsFiles,
  usesTls: boolean,
): void {
  if (!certFile !== !keyFile)
    throw invalidOption(`The ${owner} needs both certFile and keyFile, or neither.`);
  if (!usesTls && (caFile ?? certFile))
    throw invalidOption(`The ${owner} has certificates, but its url does not use TLS. Change the scheme.`);
}

/** Call it for each connection, so that a renewed certificate is picked up. */
export function readTlsFiles({
  caFile,
  certFile,
  keyFile,
}: TlsFiles): Record<'ca' | 'cert' | 'key', string | undefined> {
  try {
    const [ca, cert, key] = [caFile, certFile, keyFile].map((path) => path && readFileSync(path, 'utf8'));
    return { ca, cert, key };
  } catch (cause) {
    throw refusal('A file for TLS could not be read', cause, 'Check caFile, certFile and keyFile');
  }
}
