import { createHash } from 'node:crypto';
import { KIB } from '../../units.js';
import type { OpenFile } from './disk.js';
import type { ReadableFile } from './volume.js';

// Everything in this file, the digest included, is part of the checkpoint format.

/** What a file looked like when it was planned. Offsets count decompressed bytes; `size` does not. */
export interface FileMark {
  path: string;
  /** How many bytes on disk the digest stands for. The file may have grown since. */
  size: number;
  digest: string;
  gzip?: true;
  /** How much of the head decides encoding, delimiter and header. It is fixed so that all spans agree. */
  sampleBytes?: number;
}

/** A position entry, filed under the file's id. */
export interface FileEntry extends FileMark {
  /** Everything before it has been planned. */
  offset: number;
  /**
   * What became of the bytes up to `size`: `skipped` by `newFilesOnly`, `refused` as a whole and
   * reported, or `ended`, with any damage at the end reported.
   */
  state?: 'skipped' | 'refused' | 'ended';
}

/** Whole records of one file, in [start, end). An empty span stands for a fault of the file. */
export interface FileSpan extends FileMark {
  id: string;
  start: number;
  end: number;
  /** Why nothing from `start` on can be read. */
  damage?: string;
}

export type FileRange = FileSpan[];

/** The position key which records that `newFilesOnly` has been applied. No file has this id. */
export const STARTED_KEY = 'started';

const DIGEST_EDGE_BYTES = KIB;

/** Hashes both ends of the first `size` bytes: files with a long common header differ at the other. */
export function digestOf(file: OpenFile, size: number): string {
  const headBytes = Math.min(size, DIGEST_EDGE_BYTES);
  const tailBytes = Math.min(size - headBytes, DIGEST_EDGE_BYTES);
  return createHash('sha256')
    .update(file.read(0, headBytes))
    .update(file.read(size - tailBytes, tailBytes))
    .digest('base64url')
    .slice(0, 16);
}

/** Whether the file has at most grown since the mark was made. */
export function continues(file: ReadableFile, mark: FileMark): boolean {
  return file.size >= mark.size && file.digest(mark.size) === mark.digest;
}
