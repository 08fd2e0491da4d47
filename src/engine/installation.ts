import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const ROOT = new URL('../../', import.meta.url);

/** A path within this installation of Millrace. */
export function installedPath(path: string): string {
  return fileURLToPath(new URL(path, ROOT));
}

export const VERSION: string = JSON.parse(readFileSync(installedPath('package.json'), 'utf8')).version;
