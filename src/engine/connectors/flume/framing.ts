import { formatBytes, MIB } from '../../units.js';

// Avro's framing over Netty: a serial number, a count of frames, and each frame behind its length.
// The decoder in avsc takes any length on trust, so it is not used.

const MAX_REQUEST_BYTES = 64 * MIB;
const MAX_FRAMES = 2 ** 20;
const INT_BYTES = 4;

export interface Envelope {
  serial: number;
  bytes: Buffer;
}

/** Reads exact numbers of bytes, and holds no more than has arrived. */
class ByteReader {
  private rest: Buffer = Buffer.alloc(0);

  constructor(private readonly chunks: AsyncIterator<Buffer>) {}

  async hasMore(): Promise<boolean> {
    while (this.rest.length === 0) {
      const { done, value } = await this.chunks.next();
      if (done) return false;
      this.rest = value;
    }
    return true;
  }

  async take(length: number): Promise<Buffer[]> {
    const parts: Buffer[] = [];
    for (let left = length; left > 0; ) {
      if (!(await this.hasMore())) throw new Error('it ended in the middle of a request');
      const part = this.rest.subarray(0, left);
      this.rest = this.rest.subarray(part.length);
      left -= part.length;
      parts.push(part);
    }
    return parts;
  }

  async takeInt(): Promise<number> {
    return Buffer.concat(await this.take(INT_BYTES)).readUInt32BE();
  }
}

export async function* requestsOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<Envelope> {
  const reader = new ByteReader(chunks[Symbol.asyncIterator]());
  while (await reader.hasMore()) {
    const serial = await reader.takeInt();
    const frameCount = await reader.takeInt();
    if (frameCount > MAX_FRAMES) throw new Error('it does not speak Avro RPC');
    const frames: Buffer[][] = [];
    for (let totalBytes = 0; frames.length < frameCount; ) {
      const length = await reader.takeInt();
      totalBytes += length;
      if (totalBytes > MAX_REQUEST_BYTES)
        throw new Error(`a request is larger than ${formatBytes(MAX_REQUEST_BYTES)}`);
      frames.push(await reader.take(length));
    }
    yield { serial, bytes: Buffer.concat(frames.flat()) };
  }
}

export function framed({ serial, bytes }: Envelope): Buffer {
  const head = Buffer.alloc(3 * INT_BYTES);
  for (const [at, value] of [serial, 1, bytes.length].entries()) head.writeUInt32BE(value, at * INT_BYTES);
  return Buffer.concat([head, bytes]);
}
