import { join, parse, resolve, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { MillraceError, messageOf, preview } from '../../errors.js';
import { remoteLocation, urlOf } from '../../storage/location.js';
import { type FileInfo, type Found, inspect, isAccessDenied, namesIn } from './disk.js';

export const WILDCARD = /[*?[{]/;
const HIDDEN = /^(?:[._]|~\$)|^(?:thumbs\.db|desktop\.ini)$/i;
const IN_PROGRESS =
  /(?:\.(?:tmp|temp|part|partial|filepart|crdownload|download|inprogress|_copying_|swp)|~)$/i;
const FILES_PER_TURN = 1000;

export interface Listing {
  files: Map<string, FileInfo>;
  /** What the job's log should say about this listing. */
  warnings: string[];
}

function invalidPath(path: unknown, problem: string): MillraceError {
  return new MillraceError('INVALID_PATH', `Cannot read files from ${preview(path)}: ${problem}`);
}

function pathOfUrl(url: string): string {
  try {
    // In a path to read, these two are a wildcard and a plain character, not the start of a query.
    return fileURLToPath(url.replace(/[?#]/g, encodeURIComponent));
  } catch (error) {
    throw invalidPath(url, `${messageOf(error)}. Write a file URL as file:///data/in.`);
  }
}

/** Turns a path, glob or URL into an absolute one, without touching the disk. */
export function resolvePattern(path: string): string {
  if (typeof path !== 'string' || path.trim() === '' || path.includes('\0')) {
    throw invalidPath(path, 'give the path of a folder. If it comes from args, check that the job has them.');
  }
  if (path.includes('**')) {
    throw invalidPath(
      path,
      'folders are not searched recursively. Write one * for each level, as in /data/*/*.',
    );
  }
  if (/^file:/i.test(path)) return resolve(pathOfUrl(path));
  const remote = remoteLocation('The path to read', path);
  return remote ? urlOf(remote) : resolve(path);
}

export function isIgnored(name: string): boolean {
  return HIDDEN.test(name) || IN_PROGRESS.test(name);
}

/** For one level of a glob. */
export async function matcherOf(segment: string): Promise<(name: string) => boolean> {
  const { default: picomatch } = await import('picomatch');
  const matches = picomatch(segment, { nonegate: true, posix: true });
  return (name) => name === segment || (matches(name) && !isIgnored(name));
}

function children(folder: string, accepts: (name: string) => boolean): string[] {
  const prefix = join(folder, sep);
  return namesIn(folder)
    .filter(accepts)
    .map((name) => prefix + name);
}

/** Walks level by level, as glob libraries pass over folders that they fail to list. */
async function expand(pattern: string): Promise<string[]> {
  if (!WILDCARD.test(pattern)) return [pattern];
  const { root } = parse(pattern);
  let paths = [root];
  for (const segment of pattern.slice(root.length).split(sep)) {
    if (!WILDCARD.test(segment)) {
      paths = paths.map((path) => join(path, segment));
      continue;
    }
    const accepts = await matcherOf(segment);
    paths = paths.flatMap((path) => children(path, accepts));
  }
  return paths;
}

function add(files: Listing['files'], file: FileInfo): void {
  const twin = files.get(file.id);
  if (twin && twin.device !== file.device) {
    throw new MillraceError(
      'AMBIGUOUS_FILES',
      `${twin.path} and ${file.path} are on different file systems and have the same inode, so they cannot ` +
        'be told apart. Read each file system with a stream of its own, and join them with union.',
    );
  }
  if (!twin || file.path < twin.path) files.set(file.id, file);
}

export interface ListOptions {
  filter?: (path: string) => boolean;
  /** Gives what is known of a file that need not be looked at this time. */
  recall?: (path: string) => FileInfo | undefined;
  /** Whether the listing before still has files to work off, so that a volume where listing is dear may give it again. */
  mayRepeat?: boolean;
}

/** The files that `pattern` matches and those in the folders that it matches. It throws rather than miss any. */
export async function list(pattern: string, options: ListOptions = {}): Promise<Listing> {
  try {
    return await walk(pattern, options);
  } catch (cause) {
    if (!isAccessDenied(cause)) throw cause;
    const message = `Cannot list ${pattern} (${messageOf(cause)}). Give the job's user permission, or narrow the path.`;
    throw new MillraceError('FOLDER_NOT_READABLE', message, { cause });
  }
}

async function walk(pattern: string, { filter = () => true, recall }: ListOptions): Promise<Listing> {
  const listing: Listing = { files: new Map(), warnings: [] };
  let visits = 0;
  const look = (path: string): Found | Promise<Found> =>
    recall?.(path) ?? (++visits % FILES_PER_TURN === 0 ? setImmediate(path).then(inspect) : inspect(path));
  let exists = false;
  for (const match of await expand(pattern)) {
    const matched = await look(match);
    exists ||= matched !== undefined;
    for (const path of matched === 'folder' ? children(match, (name) => !isIgnored(name)) : [match]) {
      const found = path === match ? matched : await look(path);
      if (typeof found === 'object' && filter(path)) add(listing.files, found);
      if (!found && path.includes('\uFFFD')) {
        listing.warnings.push(`${path} cannot be opened, because its name is not UTF-8. Rename it.`);
      }
    }
  }
  if (!exists) listing.warnings.push(`Nothing exists at ${pattern}. Batches are empty until it appears.`);
  return listing;
}
