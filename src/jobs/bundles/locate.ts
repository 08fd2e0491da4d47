import { realpath, stat } from 'node:fs/promises';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MillraceError } from '../../engine/errors.js';
import { installedPath } from '../../engine/installation.js';
import { isRemote } from '../../engine/storage/location.js';
import { isApplication } from '../spark/settings.js';

export type BundleKind = 'module' | 'script' | 'zip' | 'tar';

export function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

export function kindOf(name: string): BundleKind {
  if (/\.[cm]?[jt]s$/i.test(name)) return 'module';
  if (/\.sql$/i.test(name)) return 'script';
  if (/\.zip$/i.test(name)) return 'zip';
  if (/\.(?:tgz|tar\.gz)$/i.test(name)) return 'tar';
  throw new MillraceError(
    'UNSUPPORTED_BUNDLE',
    `${name} is not a bundle. Give a .ts, .js, .mjs, .cjs or .sql file, a .zip or .tgz with a package.json, or for Spark a .jar or .py file.`,
  );
}

function pathOf(file: string): string {
  if (!/^[a-z][a-z0-9+.-]+:\//i.test(file)) return file;
  try {
    return fileURLToPath(file.replace(/^local:/i, 'file:'));
  } catch {
    throw new MillraceError(
      'UNSUPPORTED_LOCATION',
      `${file} cannot be read from there. Give a path or a URL in a --bundle-dir, or upload it with POST /bundles.`,
    );
  }
}

/**
 * The real path of a bundle, which must lie in an allowed folder. A relative path is tried from the
 * working folder, each bundle folder and the folder above it. The error never tells what exists outside.
 */
export async function locateBundle(file: string, allowed: readonly string[]): Promise<string> {
  const path = pathOf(file);
  const bundleDirs = allowed.filter((dir) => !isRemote(dir));
  const realDirs = await Promise.all(bundleDirs.map((dir) => realpath(dir).catch(() => dir)));
  const isAllowed = (candidate: string): boolean =>
    [...bundleDirs, ...realDirs].some((dir) => isInside(dir, candidate));
  const candidates = ['', ...bundleDirs, ...bundleDirs.map((dir) => dirname(dir))].map((base) =>
    resolve(base, path),
  );
  let isMissing = false;
  for (const candidate of candidates) {
    const real = await realpath(candidate).catch(() => undefined);
    if (real !== undefined && isAllowed(real) && (await stat(real)).isFile()) return real;
    isMissing ||= isAllowed(real ?? candidate);
    if (real !== undefined && isAllowed(candidate) && !isAllowed(real)) throw notAllowed(file, allowed);
  }
  if (!isMissing) throw notAllowed(file, allowed);
  const message = `There is no file ${file} in ${bundleDirs.join(' or ')}. Correct the path, or upload the bundle with POST /bundles.`;
  throw new MillraceError('BUNDLE_NOT_FOUND', message);
}

/** For a user's own command line, where any path is allowed. The shipped examples are found from anywhere. */
export async function locateLocalBundle(file: string): Promise<string> {
  if (!isApplication(file)) kindOf(file);
  const path = pathOf(file);
  for (const candidate of [path, ...(path.startsWith('examples/') ? [installedPath(path)] : [])]) {
    if ((await stat(candidate).catch(() => undefined))?.isFile()) return realpath(candidate);
  }
  throw new MillraceError('BUNDLE_NOT_FOUND', `There is no file ${resolve(path)}. Correct the path.`);
}

function notAllowed(file: string, bundleDirs: readonly string[]): MillraceError {
  return new MillraceError(
    'BUNDLE_NOT_ALLOWED',
    `Local path ${file} cannot be added to user sessions: it leads outside ${bundleDirs.join(' and ')}. ` +
      'Upload it with POST /bundles, or start the server with its folder as a --bundle-dir.',
  );
}
