import { ShortRead } from '../../sources/files/format.js';
import type { ReadableFile } from '../../sources/files/volume.js';
import { KIB, MIB } from '../../units.js';
import type { StoredObject } from './object-store.js';
import type { Remote } from './remote.js';

export const SMALLEST_BLOCK_BYTES = 64 * KIB;
const LARGEST_BLOCK_BYTES = 8 * MIB;
const BLOCK_GROWTH = 4;

interface Block {
  start: number;
  end: number;
  bytes: Promise<Buffer | undefined>;
}

/** One version of a file. Readers take small steps and requests are dear, so it fetches blocks that grow as they go on. */
export class RemoteFile implements ReadableFile {
  readonly path: string;
  readonly size: number;
  /** Kept apart, since the head says how to read all the rest. */
  #head: Block | undefined;
  #latest: Block | undefined;

  constructor(
    private readonly remote: Remote,
    private readonly object: Pick<StoredObject, 'key' | 'etag' | 'size'>,
  ) {
    this.path = remote.urlOf(object.key);
    this.size = object.size;
  }

  digest(): string {
    return this.object.etag;
  }

  /** Begins to fetch bytes that will be read soon. */
  prefetch(start: number, length: number): this {
    if (start < this.size) this.#blockWith(start, Math.min(start + length, this.size));
    return this;
  }

  async read(start: number, length: number): Promise<Buffer> {
    const end = Math.min(start + length, this.size);
    if (end <= start) return Buffer.alloc(0);
    const block = this.#blockWith(start, end);
    const bytes = await block.bytes;
    if (!bytes) throw new ShortRead('was deleted or replaced');
    return bytes.subarray(start - block.start, end - block.start);
  }

  close(): void {
    this.#head = this.#latest = undefined;
  }

  #blockWith(start: number, wantedEnd: number): Block {
    const latest = this.#latest;
    const held = [this.#head, latest].find(
      (block) => block && block.start <= start && wantedEnd <= block.end,
    );
    if (held) return held;
    const goesOn = latest && latest.start <= start && start <= latest.end;
    const aheadBytes = goesOn
      ? Math.min(LARGEST_BLOCK_BYTES, BLOCK_GROWTH * (latest.end - latest.start))
      : SMALLEST_BLOCK_BYTES;
    const end = Math.min(this.size, Math.max(wantedEnd, start + aheadBytes));
    this.#latest = { start, end, bytes: this.remote.readRange(this.object, start, end) };
    // A failure is for whoever reads the block, and nobody may.
    this.#latest.bytes.catch(() => undefined);
    if (start === 0) this.#head ??= this.#latest;
    return this.#latest;
  }
}
