import { posix } from 'node:path';
import { isIgnored, matcherOf, WILDCARD } from '../../sources/files/listing.js';
import { joinKeys } from '../../storage/location.js';
import type { StoredObject } from './object-store.js';
import type { Remote } from './remote.js';

const LISTINGS_AT_ONCE = 8;

async function fromEach<Found>(keys: string[], find: (key: string) => Promise<Found>): Promise<Found[]> {
  const found: Found[] = [];
  for (let at = 0; at < keys.length; at += LISTINGS_AT_ONCE)
    found.push(...(await Promise.all(keys.slice(at, at + LISTINGS_AT_ONCE).map(find))));
  return found;
}

/** The files that a pattern matches and those in the folders that it matches, as on a disk. */
export async function listMatches(remote: Remote, pattern: string): Promise<StoredObject[]> {
  const segments = pattern.split('/');
  let keys = [''];
  let matchedFiles: StoredObject[] | undefined;
  for (const segment of segments) {
    if (!WILDCARD.test(segment)) {
      keys = keys.map((key) => joinKeys(key, segment));
      matchedFiles = undefined;
      continue;
    }
    const matches = await matcherOf(segment);
    const isMatch = (key: string): boolean => matches(posix.basename(key));
    const namePrefix = /^[\w=.-]*/.exec(segment)?.[0];
    const listings = await fromEach(keys, (key) => remote.list(key, namePrefix));
    keys = listings.flatMap(({ folders }) => folders).filter(isMatch);
    matchedFiles = listings.flatMap(({ files }) => files).filter(({ key }) => isMatch(key));
  }
  const inFolders = await fromEach(keys, async (key) => {
    const { files, folders } = await remote.list(key);
    const mayBeFile = !matchedFiles && key !== '' && files.length + folders.length === 0;
    if (mayBeFile) return (await remote.stat(key)) ?? [];
    return files.filter((file) => !isIgnored(posix.basename(file.key)));
  });
  return [...(matchedFiles ?? []), ...inFolders.flat()];
}
