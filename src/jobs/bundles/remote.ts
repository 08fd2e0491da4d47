import { appendFile, mkdir, writeFile } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { MillraceError } from '../../engine/errors.js';
import type { EngineSettings } from '../../engine/settings.js';
import { isRemote, type RemoteLocation, remoteLocation, urlOf } from '../../engine/storage/location.js';
import { formatBytes, MIB } from '../../engine/units.js';
import { safeNameOf } from './uploads.js';

const BLOCK_BYTES = 8 * MIB;

function holds(folder: RemoteLocation, file: RemoteLocation): boolean {
  const isSameStore = folder.service === file.service && folder.authority === file.authority;
  return isSameStore && (folder.key === '' || file.key.startsWith(`${folder.key}/`));
}

/** Where a URL leads, which must be inside one of `bundleDirs`. It is reached as the operator wrote that one. */
export function allowedLocation(file: string, bundleDirs: readonly string[]): RemoteLocation {
  const location = remoteLocation('file', file) as RemoteLocation;
  const urls = bundleDirs.filter(isRemote);
  const folders = urls.map((url) => remoteLocation('--bundle-dir', url) as RemoteLocation);
  const folder = folders.find((each) => holds(each, location));
  const refuse = (fault: string): MillraceError =>
    new MillraceError('BUNDLE_NOT_ALLOWED', `${file} cannot be added to user sessions: ${fault}.`);
  if (!folder) {
    const fault =
      urls.length > 0 ? `it is outside ${urls.join(' and ')}` : 'this server takes no remote bundles';
    throw refuse(
      `${fault}. Start the server with its folder as a --bundle-dir, or upload it with POST /bundles`,
    );
  }
  // A gateway that decodes twice would take %2e%2e for a step out of the folder.
  if (location.key.slice(folder.key.length).includes('%')) throw refuse('it has a % in its path. Rename it');
  return { ...folder, key: location.key };
}

/** Copies one version of a remote bundle into `dir`, and resolves to its path there. */
export async function downloadBundle(
  location: RemoteLocation,
  settings: EngineSettings,
  maxBytes: number,
  dir: string,
): Promise<string> {
  const { Remote } = await import('../../engine/connectors/storage/remote.js');
  const remote = new Remote(location, { settings, mayBeAway: false, log: () => undefined });
  const url = urlOf(location);
  const object = await remote.stat(location.key);
  if (!object) throw new MillraceError('BUNDLE_NOT_FOUND', `There is no file ${url}. Correct the URL.`);
  if (object.size > maxBytes) {
    const message = `${url} is over ${formatBytes(maxBytes)}. Make it smaller, or raise --max-upload-size.`;
    throw new MillraceError('BUNDLE_TOO_LARGE', message);
  }
  const path = join(dir, safeNameOf(posix.basename(location.key)));
  await mkdir(dir, { recursive: true });
  await writeFile(path, '');
  for (let start = 0; start < object.size; start += BLOCK_BYTES) {
    const bytes = await remote.readRange(object, start, Math.min(object.size, start + BLOCK_BYTES));
    if (!bytes)
      throw new MillraceError('BUNDLE_NOT_FOUND', `${url} changed while it was read. Submit it again.`);
    await appendFile(path, bytes);
  }
  return path;
}
