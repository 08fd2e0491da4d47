import {
  type BigIntStats,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readSync,
  statSync,
} from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../../errors.js';
import { digestOf } from './checkpoint.js';
import type { ReadableFile } from './volume.js';

// All file-system access of the file sources is here. It is synchronous because a call through the
// thread pool costs several times the CPU; callers yield to the event loop between small steps.

export interface FileInfo {
  /** On a disk it survives a rename: it is the inode, with its birth time where inodes are reused. */
  id: string;
  path: string;
  size: number;
  modifiedMs: number;
  device?: bigint;
  /** Changes with the file's content and its permissions. */
  version: string;
  /** Set where a file cannot be seen before it is complete. */
  isWhole?: boolean;
}

export type Found = FileInfo | 'folder' | undefined;

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ELOOP']);

function unlessAbsent<Result>(access: () => Result): Result | undefined {
  try {
    return access();
  } catch (error) {
    if (ABSENT.has(errorCode(error) ?? '')) return undefined;
    throw error;
  }
}

export function isAccessDenied(error: unknown): boolean {
  return errorCode(error) === 'EACCES' || errorCode(error) === 'EPERM';
}

function statOf(path: string): BigIntStats | undefined {
  return unlessAbsent(() => statSync(path, { bigint: true, throwIfNoEntry: false }));
}

let hasBirthTimes: boolean | undefined;

function idOf(stats: BigIntStats): string {
  // Linux hands a deleted file's inode to the next one. Without statx, Node passes the change time
  // off as the birth time, which would make every renamed file look new.
  hasBirthTimes ??=
    process.platform === 'linux' &&
    ['/proc', '/', process.execPath].map(statOf).some((probe) => probe?.birthtimeNs !== probe?.ctimeNs);
  return hasBirthTimes ? `${stats.ino}-${stats.birthtimeNs.toString(36)}` : `${stats.ino}`;
}

/** Follows links. Pipes, sockets and devices count as absent. */
export function inspect(path: string): Found {
  const stats = statOf(path);
  if (stats?.isDirectory()) return 'folder';
  if (!stats?.isFile()) return undefined;
  return {
    id: idOf(stats),
    path,
    size: Number(stats.size),
    modifiedMs: Number(stats.mtimeNs) / 1e6,
    device: stats.dev,
    version: `${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}`,
  };
}

export function namesIn(folder: string): string[] {
  return unlessAbsent(() => readdirSync(folder)) ?? [];
}

/** Every file of a folder, whatever its name, by id. */
export function filesIn(folder: string): Map<string, FileInfo> {
  const files = new Map<string, FileInfo>();
  for (const name of namesIn(folder)) {
    const found = inspect(join(folder, name));
    if (typeof found === 'object') files.set(found.id, found);
  }
  return files;
}

export class OpenFile implements ReadableFile {
  #buffer = Buffer.alloc(0);

  private constructor(
    private readonly descriptor: number,
    readonly path: string,
    readonly size: number,
  ) {}

  /** Gives nothing unless `path` still names the file `id`. */
  static open(path: string, id: string): OpenFile | undefined {
    const descriptor = unlessAbsent(() => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
    if (descriptor === undefined) return undefined;
    let file: OpenFile | undefined;
    try {
      const stats = fstatSync(descriptor, { bigint: true });
      if (stats.isFile() && idOf(stats) === id) file = new OpenFile(descriptor, path, Number(stats.size));
      return file;
    } finally {
      if (!file) closeSync(descriptor);
    }
  }

  /** Short only at the end of the file. The next call overwrites the result. */
  read(start: number, length: number): Buffer {
    if (this.#buffer.length < length) this.#buffer = Buffer.allocUnsafe(length);
    let filled = 0;
    while (filled < length) {
      const count = readSync(this.descriptor, this.#buffer, filled, length - filled, start + filled);
      if (count === 0) break;
      filled += count;
    }
    return this.#buffer.subarray(0, filled);
  }

  digest(size: number): string {
    return digestOf(this, size);
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
