import type { Clock } from '../../engine/clock.js';
import { MillraceError } from '../../engine/errors.js';
import { isRemote } from '../../engine/storage/location.js';
import { locateBundle } from '../bundles/locate.js';
import { allowedLocation } from '../bundles/remote.js';
import { useUpload } from '../bundles/uploads.js';
import type { DataFolder } from '../data-folder.js';

/** Resolves to a file as Spark is to be given it, and rejects for one that the operator does not allow. */
export type LocateFile = (file: string) => Promise<string>;

/** Spark would take these for a list, a pattern or a part of a URL, and so read something that was not checked. */
const SPECIAL_IN_PATH = /[,#%?*[\]{}\\\p{Cc}]/u;
/** A star stays within its folder, and `spark.yarn.jars` usually has one. */
const SPECIAL_IN_URL = /[,#?[\]{}\s]/;
/** What Spark calls the file on the executors. */
const ALIAS = /#\w[\w.-]*$/;

function plain(file: string, location: string, special: RegExp): string {
  const [character] = special.exec(location) ?? [];
  if (character === undefined) return location;
  throw new MillraceError(
    'BUNDLE_NOT_ALLOWED',
    `${file} cannot be given to Spark, which would misread the ${JSON.stringify(character)} in its path. Rename it.`,
  );
}

export function fileLocator(folder: DataFolder, bundleDirs: readonly string[], clock: Clock): LocateFile {
  return async (given) => {
    const [alias = ''] = ALIAS.exec(given) ?? [];
    const file = given.slice(0, given.length - alias.length);
    if (isRemote(file)) {
      allowedLocation(file, bundleDirs);
      return plain(given, file, SPECIAL_IN_URL) + alias;
    }
    const path = useUpload(folder, file, clock.nowMs()) ?? (await locateBundle(file, bundleDirs));
    // `local:` tells Spark that every node has the file.
    return (/^local:/i.test(file) ? 'local:' : '') + plain(given, path, SPECIAL_IN_PATH) + alias;
  };
}
