import { dirname } from 'node:path';
import type { FileSpan } from './checkpoint.js';
import { type FileInfo, filesIn, inspect, isAccessDenied, OpenFile } from './disk.js';
import { list } from './listing.js';
import type { Opened, StrayFinder, Volume } from './volume.js';

const MAX_SEARCHES = 3;

function deniedOrThrow(error: unknown): 'denied' {
  if (isAccessDenied(error)) return 'denied';
  throw error;
}

function open({ path, id }: FileInfo): Opened {
  try {
    return OpenFile.open(path, id);
  } catch (error) {
    return deniedOrThrow(error);
  }
}

function openAmong(files: Map<string, FileInfo> | undefined, id: string): OpenFile | undefined {
  const found = files?.get(id);
  return found && OpenFile.open(found.path, id);
}

function strayFinder(): StrayFinder {
  const folders = new Map<string, Map<string, FileInfo>>();
  return (id, path, maySearch) => {
    const there = inspect(path);
    if (typeof there === 'object' && there.id === id) return there;
    if (!maySearch) return undefined;
    const folder = dirname(path);
    if (!folders.has(folder)) folders.set(folder, filesIn(folder));
    return folders.get(folder)?.get(id);
  };
}

/** Follows the files of one range through renames and moves. */
class Search {
  readonly #folders = new Map<string, Map<string, FileInfo>>();
  #listed: Map<string, FileInfo> | undefined;

  constructor(private readonly pattern: string) {}

  async find(span: FileSpan): Promise<OpenFile | undefined> {
    return OpenFile.open(span.path, span.id) ?? this.#findRenamed(span) ?? this.#findMoved(span);
  }

  /** A search can race with another rename, so it is tried again, though not for each of many lost files. */
  #findRenamed({ id, path }: FileSpan): OpenFile | undefined {
    const folder = dirname(path);
    let siblings = this.#folders.get(folder);
    if (siblings && !siblings.has(id)) return undefined;
    let file = openAmong(siblings, id);
    for (let search = 0; !file && search < MAX_SEARCHES; search++) {
      siblings = filesIn(folder);
      this.#folders.set(folder, siblings);
      file = openAmong(siblings, id);
    }
    return file;
  }

  async #findMoved({ id }: FileSpan): Promise<OpenFile | undefined> {
    this.#listed ??= (await list(this.pattern)).files;
    return openAmong(this.#listed, id);
  }
}

/** `pattern` is an absolute path or glob. */
export function diskVolume(pattern: string): Volume {
  return {
    catalog: () => ({ list: (options) => list(pattern, options), strayFinder, open }),
    finder() {
      const search = new Search(pattern);
      return (span) => search.find(span).catch(deniedOrThrow);
    },
  };
}
