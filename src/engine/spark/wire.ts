import type { Socket } from 'node:net';

// Node's end of a connection to the bridge. A message is its number of parts, their lengths, and the parts: a header in
// JSON, then blocks of bytes. Wire.java is the other end.

/** Holds a port and a token. Whoever connects sends the token first, since any local user can reach the port. */
export const ADDRESS_VARIABLE = 'MILLRACE_BRIDGE';
export const LOOPBACK = '127.0.0.1';

export interface Message<Header> {
  header: Header;
  blocks: Uint8Array[];
}

export function send(socket: Socket, header: object, blocks: readonly Uint8Array[] = []): void {
  const parts = [Buffer.from(JSON.stringify(header)), ...blocks];
  const lengths = Buffer.alloc(4 * (1 + parts.length));
  lengths.writeInt32BE(parts.length);
  for (const [at, { length }] of parts.entries()) lengths.writeInt32BE(length, 4 * (1 + at));
  socket.cork();
  for (const bytes of [lengths, ...parts]) socket.write(bytes);
  socket.uncork();
}

export class Receiving {
  private readonly chunks: AsyncIterator<Buffer>;
  private rest: Buffer = Buffer.alloc(0);

  constructor(socket: Socket) {
    this.chunks = socket.setNoDelay()[Symbol.asyncIterator]();
  }

  /** Rejects once the connection has ended. */
  async next<Header>(): Promise<Message<Header>> {
    const count = (await this.bytes(4)).readInt32BE();
    const table = await this.bytes(4 * count);
    const lengths = Array.from({ length: count }, (_, at) => table.readInt32BE(4 * at));
    const body = await this.bytes(lengths.reduce((sum, length) => sum + length, 0));
    let end = 0;
    const [header, ...blocks] = lengths.map((length) => {
      end += length;
      return body.subarray(end - length, end);
    });
    return { header: JSON.parse(String(header)), blocks };
  }

  async bytes(length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    for (let filled = 0; filled < length; ) {
      if (this.rest.length === 0) {
        const chunk = await this.chunks.next();
        if (chunk.done) throw new Error('The connection has ended.');
        this.rest = chunk.value;
      }
      const copied = this.rest.copy(bytes, filled);
      this.rest = this.rest.subarray(copied);
      filled += copied;
    }
    return bytes;
  }
}
