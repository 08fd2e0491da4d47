import type avro from 'avsc';
import { preview } from '../../errors.js';
import type { FlumeRecord } from './index.js';

export type Logged = FlumeRecord<Buffer>;

export interface Call {
  events: Logged[];
  /** To send once the events are stored. */
  reply: Buffer;
}

const HASH = { type: 'fixed', name: 'MD5', size: 16 } satisfies avro.Schema;
const METADATA = { type: 'map', values: 'bytes' } satisfies avro.Schema;
const MATCH = {
  type: 'enum',
  name: 'HandshakeMatch',
  symbols: ['BOTH', 'CLIENT', 'NONE'],
} satisfies avro.Schema;
const STATUS = { type: 'enum', name: 'Status', symbols: ['OK', 'FAILED', 'UNKNOWN'] } satisfies avro.Schema;

class Decoder {
  private offset = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly long: avro.Type,
  ) {}

  get isAtEnd(): boolean {
    return this.offset === this.bytes.length;
  }

  read<Value>(type: avro.Type): Value {
    const { value, offset } = type.decode(this.bytes, this.offset);
    if (offset <= this.offset) throw new Error('a request is cut short');
    this.offset = offset;
    return value;
  }

  /** An array or a map. Unlike avsc's own loop, it stops at the end of the bytes, whatever count they claim. */
  items<Item>(readItem: () => Item): Item[] {
    const items: Item[] = [];
    for (let count = this.read<number>(this.long); count !== 0; count = this.read(this.long)) {
      // A negative count is followed by the block's size.
      if (count < 0) this.read(this.long);
      for (let left = Math.abs(count); left > 0; left--) items.push(readItem());
    }
    return items;
  }
}

/** The server's side of Flume's AvroSourceProtocol. There is only one version of it, so every handshake matches. */
export class Protocol {
  private readonly types: Record<'long' | 'string' | 'bytes' | 'hash' | 'optionalString', avro.Type>;
  private readonly replies: Record<'handshake' | 'head' | 'ok', Buffer>;

  constructor({ Type }: typeof avro) {
    const encode = (...values: [avro.Schema, unknown][]): Buffer =>
      Buffer.concat(values.map(([schema, value]) => Type.forSchema(schema).toBuffer(value)));
    this.types = {
      long: Type.forSchema('long'),
      string: Type.forSchema('string'),
      bytes: Type.forSchema('bytes'),
      hash: Type.forSchema(HASH),
      optionalString: Type.forSchema(['null', 'string']),
    };
    this.replies = {
      handshake: encode(
        [MATCH, 'BOTH'],
        [['null', 'string'], null],
        [['null', HASH], null],
        [['null', METADATA], null],
      ),
      head: encode([METADATA, {}], ['boolean', false]),
      ok: encode([STATUS, 'OK']),
    };
  }

  /** A connection's first request begins with a handshake. Throws for what Flume would not send. */
  decode(request: Buffer, isFirst: boolean): Call {
    const decoder = new Decoder(request, this.types.long);
    if (isFirst) this.skipHandshake(decoder);
    this.readMap(decoder, this.types.bytes);
    const method = decoder.read<string>(this.types.string);
    const events = this.readEvents(decoder, method);
    if (!decoder.isAtEnd) throw new Error('a request has more in it than events');
    const { handshake, head, ok } = this.replies;
    return { events, reply: Buffer.concat([...(isFirst ? [handshake] : []), head, ...(method ? [ok] : [])]) };
  }

  private skipHandshake(decoder: Decoder): void {
    const { hash, optionalString, long, bytes } = this.types;
    for (const type of [hash, optionalString, hash]) decoder.read(type);
    const hasMetadata = decoder.read(long) !== 0;
    if (hasMetadata) this.readMap(decoder, bytes);
  }

  /** A call with no name is a ping. */
  private readEvents(decoder: Decoder, method: string): Logged[] {
    const readEvent = (): Logged => ({
      headers: this.readMap(decoder, this.types.string),
      body: decoder.read(this.types.bytes),
    });
    if (method === 'appendBatch') return decoder.items(readEvent);
    if (method === 'append') return [readEvent()];
    if (method === '') return [];
    throw new Error(`it calls ${preview(method)}, which is not in Flume's protocol`);
  }

  private readMap<Value>(decoder: Decoder, type: avro.Type): Record<string, Value> {
    return Object.fromEntries(decoder.items(() => [decoder.read(this.types.string), decoder.read(type)]));
  }
}
