import { Reader } from './reader.js';
import { Writer } from './writer.js';

/** A run of encoded records. It never changes, so any number of readers and retries can share it. */
export interface Frame {
  count: number;
  bytes: Uint8Array;
  /** Where the bytes are instead, in a frame that only its `StageRunner` can read. */
  held?: HeldFrame;
}

/** One block of the output of a task that ran on a cluster. */
export interface HeldFrame {
  run: number;
  task: number;
  block: number;
  length: number;
}

export class FrameWriter {
  count = 0;
  private readonly writer = new Writer();

  get byteLength(): number {
    return this.writer.length;
  }

  add(record: unknown): void {
    this.writer.write(record);
    this.count++;
  }

  /** Read such a frame with `forEachEntry`. */
  addEntry(key: unknown, value: unknown): void {
    this.writer.write(key);
    this.writer.write(value);
    this.count++;
  }

  finish(): Frame {
    return { count: this.count, bytes: this.writer.bytes() };
  }
}

export function forEachRecord(frame: Frame, visit: (record: unknown) => void): void {
  const reader = new Reader(frame.bytes);
  for (let left = frame.count; left > 0; left--) visit(reader.read());
}

export function forEachEntry<Key>(frame: Frame, visit: (key: Key, value: unknown) => void): void {
  const reader = new Reader(frame.bytes);
  for (let left = frame.count; left > 0; left--) visit(reader.read() as Key, reader.read());
}

/** Fresh copies of the first `limit` records. */
export function readRecords(frames: readonly Frame[], limit = Number.POSITIVE_INFINITY): unknown[] {
  const records: unknown[] = [];
  for (const frame of frames) {
    const reader = new Reader(frame.bytes);
    for (let left = frame.count; left > 0 && records.length < limit; left--) records.push(reader.read());
  }
  return records;
}

export function countRecords(frames: readonly Frame[]): number {
  return frames.reduce((sum, frame) => sum + frame.count, 0);
}

export function bytesOf(frames: readonly Frame[]): number {
  return frames.reduce((sum, frame) => sum + (frame.held ?? frame.bytes).length, 0);
}

const FRAMES_PER_ARRAY = 16;

/** Cuts an array into enough frames for several threads to share, whatever their number. */
export function toFrames(records: readonly unknown[]): Frame[] {
  const frames: Frame[] = [];
  const perFrame = Math.ceil(records.length / FRAMES_PER_ARRAY);
  for (let first = 0; first < records.length; first += perFrame) {
    const writer = new FrameWriter();
    for (const record of records.slice(first, first + perFrame)) writer.add(record);
    frames.push(writer.finish());
  }
  return frames;
}
