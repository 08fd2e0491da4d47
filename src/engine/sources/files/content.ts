import type { ReadableFile } from './volume.js';

/** A file's bytes, decompressed, as far as a fixed size on disk. */
export interface Content {
  /** Short only at the end. The next call may overwrite the result. */
  read(start: number, length: number): Promise<Buffer>;
  /** The smaller of `offset` and the content's length. */
  reach(offset: number): Promise<number>;
  /** Whether the end, once reached, also ends a record: no writer is expected to go on from there. */
  isFinal(): boolean;
}

export function plainContent(file: ReadableFile, size: number, isFinal: boolean): Content {
  return {
    read: async (start, length) => file.read(start, Math.max(0, Math.min(length, size - start))),
    reach: async (offset) => Math.min(offset, size),
    isFinal: () => isFinal,
  };
}

/** Serves `bytes` for what lies from `offset` on, where the content then ends. */
export function endingWith(content: Content, offset: number, bytes: Uint8Array): Content {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return {
    read: async (start, length) =>
      start < offset ? content.read(start, length) : buffer.subarray(start - offset, start - offset + length),
    reach: async (wanted) => Math.min(wanted, offset + buffer.length),
    isFinal: () => true,
  };
}
