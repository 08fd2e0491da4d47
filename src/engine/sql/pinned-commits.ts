import { closeSync, openSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../errors.js';
import { type Conf, impatientSettings } from '../settings.js';
import { LocalStorage } from '../storage/local-storage.js';
import { isRemote } from '../storage/location.js';
import { openStorage } from '../storage/open-storage.js';
import type { Storage } from '../storage/storage.js';
import { readWithin } from './memory.js';

const DOWNLOADS_AT_ONCE = 16;

/** A running job's checkpoint, for a reader that must not lose a commit to the job's clean-up. */
export interface Commits {
  /** It reads a pinned commit even after the job has deleted it. */
  readonly storage: Storage;
  /** Resolves to the ids of the commits of this moment, in rising order. */
  pin(willRead: boolean): Promise<number[]>;
  unpin(): void;
}

const isCommit = (name: string): boolean => /^\d+$/.test(name);

function orIfMissing<Result>(work: () => Result, fallback: Result): Result {
  try {
    return work();
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return fallback;
    throw error;
  }
}

/** Holds the files open. */
class LocalCommits extends LocalStorage implements Commits {
  readonly storage = this;
  private readonly descriptors = new Map<string, number>();

  constructor(
    dir: string,
    private readonly memoryBytes: number,
  ) {
    super(dir);
  }

  async pin(): Promise<number[]> {
    const dir = this.locate('commits');
    for (const name of orIfMissing(() => readdirSync(dir), [])
      .filter(isCommit)
      .sort())
      orIfMissing(() => this.descriptors.set(`commits/${name}`, openSync(join(dir, name), 'r')), undefined);
    return [...this.descriptors.keys()].map((path) => Number(path.split('/')[1]));
  }

  override async read(path: string): Promise<Uint8Array | undefined> {
    const descriptor = this.descriptors.get(path);
    return descriptor === undefined ? super.read(path) : readWithin(this.memoryBytes, descriptor);
  }

  unpin(): void {
    for (const descriptor of this.descriptors.values()) closeSync(descriptor);
    this.descriptors.clear();
  }
}

/** Downloads the files. They never change, so a further try needs only the new ones. */
function remoteCommits(remote: Storage): Commits {
  const copies = new Map<string, Uint8Array | undefined>();
  return {
    storage: { ...remote, read: async (path) => copies.get(path) ?? remote.read(path) },
    async pin(willRead) {
      const names = (await remote.list('commits')).filter(isCommit);
      const paths = names.map((name) => `commits/${name}`);
      for (const path of copies.keys()) if (!paths.includes(path)) copies.delete(path);
      // In the order in which the job deletes them: the newest two may hold no state, and then go first.
      const waiting = [...paths.slice(-2), ...paths.slice(0, -2)].filter(
        (path) => willRead && !copies.has(path),
      );
      const download = async (): Promise<void> => {
        for (let path = waiting.shift(); path; path = waiting.shift())
          copies.set(path, await remote.read(path));
      };
      await Promise.all(Array.from({ length: DOWNLOADS_AT_ONCE }, download));
      return names.map(Number);
    },
    unpin: () => undefined,
  };
}

export function commitsIn(checkpointDir: string, conf: Conf, memoryBytes: number): Commits {
  if (!isRemote(checkpointDir)) return new LocalCommits(checkpointDir, memoryBytes);
  return remoteCommits(openStorage(checkpointDir, { settings: impatientSettings(conf), mayBeAway: true }));
}
