import type { WireBatch } from './fetch-reply.js';

/** The length of a key or a value that is null. */
export const ABSENT = -1;
const HAS_LOG_APPEND_TIME = 1 << 3;

/** Steps through the records of a batch, and says where the parts of each lie in `bytes`. */
export class RecordCursor {
  readonly bytes: Buffer;
  offset = 0;
  timeMs = 0;
  keyStart = 0;
  keyLength = ABSENT;
  valueStart = 0;
  valueLength = ABSENT;
  private at = 0;
  private recordEnd = 0;
  private leftCount: number;

  constructor(private readonly batch: WireBatch) {
    this.bytes = batch.records;
    this.leftCount = batch.recordCount;
  }

  /** Returns whether there was another record. */
  advance(): boolean {
    if (this.leftCount-- <= 0) return false;
    this.at = this.recordEnd;
    const length = this.varint();
    this.recordEnd = this.at + length;
    this.at++; // The attributes, which are unused.
    const { attributes, firstTimeMs, maxTimeMs, firstOffset } = this.batch;
    const createdMs = firstTimeMs + this.varint();
    this.timeMs = attributes & HAS_LOG_APPEND_TIME ? maxTimeMs : createdMs;
    this.offset = firstOffset + this.varint();
    this.keyLength = this.varint();
    this.keyStart = this.skip(this.keyLength);
    this.valueLength = this.varint();
    this.valueStart = this.skip(this.valueLength);
    if (this.at < this.recordEnd && this.recordEnd <= this.bytes.length) return true;
    throw new Error(`The batch of records at offset ${this.batch.firstOffset} is damaged.`);
  }

  /** Call it once for a record. `decode` gets each value's start and length. */
  headers<Value>(decode: (start: number, length: number) => Value): { key: string; value: Value }[] {
    return Array.from({ length: this.varint() }, () => {
      const key = this.bytes.toString('utf8', this.skip(this.varint()), this.at);
      const length = this.varint();
      return { key, value: decode(this.skip(length), length) };
    });
  }

  /** Returns where the skipped bytes begin. */
  private skip(length: number): number {
    const start = this.at;
    if (length > 0) this.at += length;
    return start;
  }

  /** Zigzag, in arithmetic that holds more than 32 bits. */
  private varint(): number {
    let byte = this.bytes[this.at++] as number;
    const isNegative = (byte & 1) === 1;
    let size = (byte & 0x7f) >> 1;
    for (let scale = 64; byte & 0x80; scale *= 128) {
      byte = this.bytes[this.at++] as number;
      size += (byte & 0x7f) * scale;
    }
    return isNegative ? -size - 1 : size;
  }
}
