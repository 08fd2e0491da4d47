import { decode, Reader, setOwn } from './reader.js';
import { Tag } from './tags.js';
import { encode, MAX_DEPTH, Writer } from './writer.js';

/**
 * Plain data as one primitive, which a `Map` compares by value and no function can change.
 * A primitive stands for itself; anything else is its encoding, in a string that begins with `MARK`.
 */
export type Frozen = string | number | bigint | boolean | null | undefined;

/** A control character that text hardly ever begins with. Strings that do are encoded too. */
const MARK = 0x81;

/** Gives equal keys equal bytes, whatever the order of their properties or members. */
class KeyWriter extends Writer {
  protected override number(value: number): void {
    if (Number.isNaN(value)) this.canonicalNaN();
    else super.number(value + 0);
  }

  protected override object(value: object, _tag: number, depth: number): void {
    super.object(value, Tag.object, depth, Object.keys(value).sort());
  }

  protected override collection(tag: number, items: unknown[], depth: number): void {
    super.collection(tag, tag === Tag.array ? items : sortedByEncoding(items, depth), depth);
  }

  protected override blob(value: Uint8Array): void {
    super.blob(value, Tag.buffer);
  }

  /** Processors differ in the bits of the NaN that they produce. */
  private canonicalNaN(): void {
    for (const byte of [Tag.float64, 0, 0, 0, 0, 0, 0, 0xf8, 0x7f]) this.byte(byte);
  }
}

function sortedByEncoding(items: unknown[], depth: number): unknown[] {
  return items
    .map((item) => ({ item, text: encodeMarked(new KeyWriter(), item, depth) }))
    .sort((a, b) => (a.text < b.text ? -1 : Number(a.text > b.text)))
    .map(({ item }) => item);
}

function encodeMarked(writer: Writer, value: unknown, depth = 0): string {
  writer.reset();
  writer.byte(MARK);
  writer.write(value, depth);
  return writer.latin1();
}

const keyWriter = new KeyWriter();
const valueWriter = new Writer();

function standsForItself(value: unknown): value is Frozen {
  if (typeof value === 'string') return value.length === 0 || value.charCodeAt(0) !== MARK;
  return typeof value === 'object'
    ? value === null
    : typeof value !== 'function' && typeof value !== 'symbol';
}

/** Equal keys give the same result: arrays and objects by value, while `1` and `'1'` differ. */
export function freezeKey(key: unknown): Frozen {
  return standsForItself(key) ? key : encodeMarked(keyWriter, key);
}

/** Unlike `freezeKey`, it keeps the order of properties and members. */
export function freeze(value: unknown): Frozen {
  return standsForItself(value) ? value : encodeMarked(valueWriter, value);
}

const scratch = Buffer.allocUnsafeSlow(4096);

/** A fresh copy of a frozen key or value. */
export function thaw(frozen: Frozen): unknown {
  if (typeof frozen !== 'string' || standsForItself(frozen)) return frozen;
  const text: string = frozen;
  const bytes = text.length > scratch.length ? Buffer.allocUnsafe(text.length) : scratch;
  bytes.write(text, 'latin1');
  const reader = new Reader(bytes);
  reader.read(); // The mark reads as a small number.
  return reader.read();
}

function isScalar(value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'number';
}

/** A deep copy, which refuses what is not plain data. */
export function copy<Value>(value: Value): Value {
  const isPair = Array.isArray(value) && value.length === 2 && value.constructor === Array;
  return isPair && isScalar(value[0]) && isScalar(value[1])
    ? ([value[0], value[1]] as Value)
    : copyDeeply(value, 0);
}

function copyDeeply<Value>(value: Value, depth: number): Value {
  if (typeof value !== 'object' || value === null) {
    return typeof value === 'function' || typeof value === 'symbol' ? copyByEncoding(value) : value;
  }
  const prototype = depth < MAX_DEPTH && Object.getPrototypeOf(value);
  if (prototype === Array.prototype)
    return (value as unknown[]).map((item) => copyDeeply(item, depth + 1)) as Value;
  if (prototype !== Object.prototype) return copyByEncoding(value, depth);
  const target: Record<string, unknown> = {};
  for (const name of Object.keys(value))
    setOwn(target, name, copyDeeply(value[name as keyof Value], depth + 1));
  return target as Value;
}

function copyByEncoding<Value>(value: Value, depth = 0): Value {
  return decode(encode(value, depth)) as Value;
}
