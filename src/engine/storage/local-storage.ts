import { randomUUID } from 'node:crypto';
import {
  closeSync,
  fsync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  unlinkSync,
  writeFile,
  writeFileSync,
} from 'node:fs';
import { readFile, unlink } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { errorCode, MillraceError, messageOf } from '../errors.js';
import { KIB } from '../units.js';
import { type Storage, UNFINISHED_SUFFIX } from './storage.js';

// Only what waits for the disk goes through the thread pool. For the rest, the trips took half of a small batch's time.

const SMALL_FILE_BYTES = 64 * KIB;
const [flush, writeInPool] = [promisify(fsync), promisify(writeFile)];

/** The absolute path for a path or a `file:` URL. `subject` names it in the error for any other URL. */
export function localPath(subject: string, location: string): string {
  const path = /^(?:file:|[a-z][a-z0-9+.-]+:\/\/)/i.test(location) ? pathOfUrl(location) : resolve(location);
  if (path !== undefined && !path.includes('\0')) return path;
  const message = `${subject} is ${location}, but only local files are supported. Give a path on this machine.`;
  throw new MillraceError('UNSUPPORTED_LOCATION', message);
}

function pathOfUrl(url: string): string | undefined {
  try {
    return fileURLToPath(url);
  } catch {
    return undefined;
  }
}

export class LocalStorage implements Storage {
  constructor(private readonly root: string) {}

  locate(path: string): string {
    return join(this.root, path);
  }

  async list(folder: string): Promise<string[]> {
    return (await this.unlessMissing(folder, async (location) => readdirSync(location)))?.sort() ?? [];
  }

  read(path: string): Promise<Uint8Array | undefined> {
    return this.unlessMissing(path, (location) => readFile(location));
  }

  async put(path: string, bytes: Uint8Array): Promise<void> {
    await this.publish(path, bytes, renameSync);
  }

  putIfAbsent(path: string, bytes: Uint8Array): Promise<boolean> {
    return this.publish(path, bytes, linkSync);
  }

  async delete(path: string): Promise<void> {
    await unlink(this.locate(path)).catch((error: unknown) => {
      if (errorCode(error) !== 'ENOENT') throw storageError('delete', this.locate(path), error);
    });
  }

  /** The bytes are on the disk before the name appears, so a crash never leaves half a file. */
  private async publish(path: string, bytes: Uint8Array, giveName: typeof linkSync): Promise<boolean> {
    const target = this.locate(path);
    const folder = dirname(target);
    const draft = join(folder, `.${basename(target)}.${randomUUID()}${UNFINISHED_SUFFIX}`);
    try {
      await writeDurably(draft, bytes);
      giveName(draft, target);
      await syncFolder(folder);
      return true;
    } catch (error) {
      if (errorCode(error) === 'EEXIST' && (error as NodeJS.ErrnoException).syscall === 'link') return false;
      throw storageError('write', target, error);
    } finally {
      // A draft that stays behind is swept up by the folder's next owner.
      try {
        unlinkSync(draft);
      } catch {}
    }
  }

  private async unlessMissing<T>(
    path: string,
    read: (location: string) => Promise<T>,
  ): Promise<T | undefined> {
    try {
      return await read(this.locate(path));
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return undefined;
      throw storageError('read', this.locate(path), error);
    }
  }
}

async function create(path: string): Promise<number> {
  try {
    return openSync(path, 'wx');
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    await makeFolderDurably(dirname(path));
    return openSync(path, 'wx');
  }
}

async function writeDurably(path: string, bytes: Uint8Array): Promise<void> {
  const descriptor = await create(path);
  try {
    if (bytes.length <= SMALL_FILE_BYTES) writeFileSync(descriptor, bytes);
    else await writeInPool(descriptor, bytes);
    await flush(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

async function makeFolderDurably(folder: string): Promise<void> {
  const firstMade = mkdirSync(folder, { recursive: true }) ?? folder;
  for (let made = folder; made.length >= firstMade.length && made !== dirname(made); made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

async function syncFolder(folder: string): Promise<void> {
  // Windows cannot open a folder, and its file system journals names by itself.
  if (process.platform === 'win32') return;
  const descriptor = openSync(folder, 'r');
  try {
    await flush(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

const FULL = [
  'DISK_FULL',
  'the disk is full. Free some space and start the job again: it continues where it stopped.',
];
const DENIED = [
  'STORAGE_DENIED',
  'it is not permitted. Check the owner and mode of the folder, or choose another folder.',
];
const NOT_A_FOLDER = [
  'STORAGE_PATH',
  'a part of that path is a file. Choose a path that is a folder or is unused.',
];
const KNOWN_FAULTS: Record<string, string[]> = {
  ENOSPC: FULL,
  EDQUOT: FULL,
  EACCES: DENIED,
  EPERM: DENIED,
  EROFS: DENIED,
  ENOTDIR: NOT_A_FOLDER,
};

function storageError(verb: string, location: string, cause: unknown): Error {
  const [code, advice] = KNOWN_FAULTS[errorCode(cause) ?? ''] ?? [];
  if (code) return new MillraceError(code, `Cannot ${verb} ${location}: ${advice}`, { cause });
  return new Error(`Cannot ${verb} ${location}: ${messageOf(cause)}`, { cause });
}
