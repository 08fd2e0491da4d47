import { types } from 'node:util';
import { MillraceError } from '../errors.js';
import { SHORT_STRING, Tag } from './tags.js';

export const MAX_DEPTH = 500;
/** How deep in a message its blocks of bytes may lie. */
const MESSAGE_DEPTH = 6;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/**
 * Encodes plain data, and refuses anything else. A value is copied as it is written, so later
 * changes to it do not show, and a `Reader` gives back exactly what went in.
 */
export class Writer {
  length = 0;
  private buffer: Buffer;
  /** Property names are spelled out once and numbered from then on. */
  private names: Map<string, number> | undefined;

  constructor(expectedBytes = 256) {
    this.buffer = Buffer.allocUnsafe(expectedBytes);
  }

  write(value: unknown, depth = 0): void {
    if (typeof value === 'string') this.string(value);
    else if (typeof value === 'number') this.number(value);
    else if (value === null) this.byte(Tag.null);
    else if (typeof value === 'object') this.composite(value, depth + 1);
    else if (typeof value === 'boolean') this.byte(value ? Tag.true : Tag.false);
    else if (value === undefined) this.byte(Tag.undefined);
    else if (typeof value === 'bigint') {
      this.byte(Tag.bigint);
      this.string(value.toString());
    } else throw notPlain(`a ${typeof value}`);
  }

  /** What was written so far. It shares the writer's memory, which `reset` hands out again. */
  bytes(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  latin1(): string {
    return this.buffer.toString('latin1', 0, this.length);
  }

  reset(): void {
    this.length = 0;
    this.names = undefined;
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  /** Appends what `latin1` gave, of values that hold no object. */
  encoded(text: string): void {
    this.reserve(text.length);
    this.length += this.buffer.write(text, this.length, 'latin1');
  }

  protected number(value: number): void {
    if ((value | 0) !== value || Object.is(value, -0)) {
      this.byte(Tag.float64);
      this.reserve(8);
      this.length = this.buffer.writeDoubleLE(value, this.length);
    } else if (value >= 0 && value < 128) this.byte(Tag.smallInt + value);
    else this.header(Tag.int32, ((value << 1) ^ (value >> 31)) >>> 0);
  }

  protected object(value: object, tag: number, depth: number, names = Object.keys(value)): void {
    this.header(tag, names.length);
    for (const name of names) {
      this.name(name);
      this.write((value as Record<string, unknown>)[name], depth);
    }
  }

  protected collection(tag: number, items: unknown[], depth: number): void {
    this.header(tag, items.length);
    for (let index = 0; index < items.length; index++) this.write(items[index], depth);
  }

  protected blob(value: Uint8Array, tag: number): void {
    this.header(tag, value.length);
    this.reserve(value.length);
    this.buffer.set(value, this.length);
    this.length += value.length;
  }

  private composite(value: object, depth: number): void {
    if (depth > MAX_DEPTH) throw notPlain(`a value that contains itself or is nested over ${MAX_DEPTH} deep`);
    if (Array.isArray(value) && value.constructor === Array) this.collection(Tag.array, value, depth);
    else this.otherComposite(value, depth);
  }

  private otherComposite(value: object, depth: number): void {
    const kind = className(value);
    if (kind === 'Array' && Array.isArray(value)) this.collection(Tag.array, value, depth);
    else if (kind === 'Object') this.object(value, Tag.object, depth);
    else if (kind === null) this.object(value, Tag.bareObject, depth);
    else if (kind === 'Buffer' && types.isUint8Array(value)) this.blob(value, Tag.buffer);
    else if (kind === 'Uint8Array' && types.isUint8Array(value)) this.blob(value, Tag.bytes);
    else if (kind === 'Map' && types.isMap(value)) this.collection(Tag.map, [...value], depth);
    else if (kind === 'Set' && types.isSet(value)) this.collection(Tag.set, [...value], depth);
    else if (kind === 'Date' && types.isDate(value)) {
      this.byte(Tag.date);
      this.number(value.getTime());
    } else throw notPlain(`an instance of ${kind || 'a class'}`);
  }

  private string(text: string): void {
    if (text.length < SHORT_STRING && this.shortString(text)) return;
    const isWide = BEYOND_LATIN1.test(text);
    const byteLength = isWide ? text.length * 2 : text.length;
    this.header(isWide ? Tag.utf16 : Tag.latin1, byteLength);
    this.reserve(byteLength);
    this.length += this.buffer.write(text, this.length, byteLength, isWide ? 'utf16le' : 'latin1');
  }

  private shortString(text: string): boolean {
    this.reserve(text.length + 2);
    const { buffer } = this;
    let at = this.length;
    buffer[at++] = Tag.latin1;
    buffer[at++] = text.length;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code > 0xff) return false;
      buffer[at++] = code;
    }
    this.length = at;
    return true;
  }

  private name(name: string): void {
    this.names ??= new Map();
    const known = this.names.get(name);
    if (known === undefined) {
      this.names.set(name, this.names.size);
      this.string(name);
    } else this.number(known);
  }

  private header(tag: number, size: number): void {
    this.reserve(6);
    const { buffer } = this;
    buffer[this.length++] = tag;
    let rest = size;
    for (; rest > 0x7f; rest >>>= 7) buffer[this.length++] = (rest & 0x7f) | 0x80;
    buffer[this.length++] = rest;
  }

  private reserve(byteCount: number): void {
    if (this.length + byteCount <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + byteCount + 256));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }
}

export function encode(value: unknown, depth = 0): Uint8Array {
  const writer = new Writer();
  writer.write(value, depth);
  return writer.bytes();
}

/** The same for one of the engine's own messages, whose bulk is blocks of bytes. Each is copied once. */
export function encodeMessage(message: unknown, headerBytes = 0): Uint8Array {
  const writer = new Writer(headerBytes + roughSizeOf(message));
  writer.length = headerBytes;
  writer.write(message);
  return writer.bytes();
}

function roughSizeOf(value: unknown, depth = 0): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length + 16;
  if (typeof value !== 'object' || value === null || depth > MESSAGE_DEPTH) return 16;
  let bytes = 64;
  for (const item of Object.values(value)) bytes += roughSizeOf(item, depth + 1);
  return bytes;
}

/** Goes by name, because test runners make built-in values in realms of their own. */
function className(value: object): string | null {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Array.prototype) return 'Array';
  if (prototype === Object.prototype) return 'Object';
  if (prototype === null) return null;
  return Object.hasOwn(prototype, 'constructor') ? String(prototype.constructor?.name) : '';
}

function notPlain(what: string): MillraceError {
  const fix = what.endsWith('Promise')
    ? 'Do asynchronous work in mapPartitions, which awaits it.'
    : 'Map it to primitives, BigInt, Date, bytes, arrays, plain objects, Map or Set first.';
  return new MillraceError('NOT_PLAIN_DATA', `${what} cannot be stored or sent between threads. ${fix}`);
}
