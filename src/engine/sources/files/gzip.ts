import { createGunzip, type Gunzip } from 'node:zlib';
import { errorCode, messageOf } from '../../errors.js';
import { KIB, MIB } from '../../units.js';
import type { Content } from './content.js';
import type { ReadableFile } from './volume.js';

/** Deflate expands at most about a thousandfold, so this also bounds the output of one step. */
const INPUT_BYTES = 32 * KIB;
const HEAD_BYTES = 256 * KIB;
/** How far back a read may go without starting over: a slice, and a margin. */
export const GZIP_WINDOW_BYTES = 10 * MIB;

export async function startsAsGzip(file: ReadableFile): Promise<boolean> {
  return (await file.read(0, 3)).toString('hex') === '1f8b08';
}

function describeDamage(error: unknown): string {
  const cause =
    errorCode(error) === 'Z_BUF_ERROR' ? 'breaks off before its end' : `is corrupt (${messageOf(error)})`;
  return `the gzip data ${cause}. Copy the file again, or remove it.`;
}

/**
 * Decompresses the first `size` bytes of a gzip file on demand. Reading forward takes linear time and
 * bounded memory, and can go on from one opening of the file to the next.
 */
export class Inflater {
  /** Why the content ends early. It is known once the end has been reached. */
  damage: string | undefined;
  #stream: Gunzip | undefined;
  #inputOffset = 0;
  #ended = false;
  #head: Buffer = Buffer.alloc(0);
  #window: Buffer[] = [];
  #windowStart = 0;
  #windowEnd = 0;

  constructor(private readonly size: number) {}

  contentOf(file: ReadableFile): Content {
    return {
      read: (start, length) => this.#read(file, start, start + length),
      reach: async (offset) => {
        await this.#inflate(file, offset, offset);
        return Math.min(offset, this.#windowEnd);
      },
      isFinal: () => this.damage === undefined,
    };
  }

  /** Frees the memory. A later read starts over. */
  close(): void {
    this.#stream?.destroy();
    this.#stream = undefined;
    this.#inputOffset = this.#windowStart = this.#windowEnd = 0;
    this.#window = [];
    this.#ended = false;
  }

  async #read(file: ReadableFile, start: number, end: number): Promise<Buffer> {
    if (end <= this.#head.length) return this.#head.subarray(start, end);
    if (start < this.#windowStart) this.close();
    await this.#inflate(file, start, end);
    const parts: Buffer[] = [];
    let offset = this.#windowStart;
    for (const chunk of this.#window) {
      if (offset < end && offset + chunk.length > start) {
        parts.push(chunk.subarray(Math.max(0, start - offset), end - offset));
      }
      offset += chunk.length;
    }
    return Buffer.concat(parts);
  }

  async #inflate(file: ReadableFile, start: number, end: number): Promise<void> {
    while (this.#windowEnd < end && !this.#ended) {
      this.#discardBefore(Math.min(start, end - GZIP_WINDOW_BYTES));
      await this.#step(file);
    }
  }

  #discardBefore(offset: number): void {
    for (
      let chunk = this.#window[0];
      chunk && this.#windowStart + chunk.length <= offset;
      chunk = this.#window[0]
    ) {
      if (this.#windowStart === this.#head.length && this.#head.length < HEAD_BYTES) {
        this.#head = Buffer.concat([this.#head, chunk]);
      }
      this.#windowStart += chunk.length;
      this.#window.shift();
    }
  }

  /** Fed by hand in fixed steps, so that a damaged file yields the same bytes every time. */
  async #step(file: ReadableFile): Promise<void> {
    const input = Buffer.from(
      await file.read(this.#inputOffset, Math.min(INPUT_BYTES, this.size - this.#inputOffset)),
    );
    this.#inputOffset += input.length;
    this.#stream ??= this.#createStream();
    const stream = this.#stream;
    await new Promise<void>((resolve) => {
      stream.once('close', resolve);
      if (input.length === 0) stream.end();
      else {
        stream.write(input, () => {
          stream.off('close', resolve);
          resolve();
        });
      }
    });
    this.#ended = stream.destroyed;
    if (stream.errored) this.damage = describeDamage(stream.errored);
  }

  #createStream(): Gunzip {
    return createGunzip({ chunkSize: 128 * KIB })
      .on('error', () => {})
      .on('data', (chunk: Buffer) => {
        this.#window.push(chunk);
        this.#windowEnd += chunk.length;
      });
  }
}
