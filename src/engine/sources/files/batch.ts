import { type Slice, sliceBytesFor } from '../source.js';
import type { FileEntry, FileRange, FileSpan } from './checkpoint.js';

/** A span ends with a record, so a slice is never full to the byte. */
const FULL_SHARE = 0.95;

/** One range, in which each file has as few spans as it can. Those of gzip stay apart, as each has bytes attached. */
export function mergeRanges(ranges: FileRange[]): FileRange[] {
  const spans: FileSpan[] = [];
  for (const span of ranges.flat()) {
    const last = spans.at(-1);
    const follows =
      last?.id === span.id && last.end === span.start && last.start < last.end && span.start < span.end;
    if (follows && !span.gzip) spans[spans.length - 1] = { ...span, start: last.start };
    else spans.push(span);
  }
  return [spans];
}

/** A plan in the making. Nothing in it takes effect unless the whole plan succeeds. */
export class BatchDraft {
  readonly slices: Slice<FileRange>[] = [];
  readonly entries = new Map<string, FileEntry>();
  /** The decompressed bytes of gzip spans. */
  readonly inflated = new Map<FileSpan, Uint8Array>();
  readonly remarks: string[] = [];
  readonly #sliceBytes: number;
  #leftBytes: number;

  readonly #fileIds = new Set<string>();

  constructor(maxBytes: number, expectedBytes: number) {
    this.#leftBytes = Math.max(1, Math.floor(maxBytes));
    this.#sliceBytes = sliceBytesFor(Math.min(maxBytes, expectedBytes));
  }

  get isFull(): boolean {
    return this.#leftBytes <= 0;
  }

  get leftBytes(): number {
    return this.#leftBytes;
  }

  get fileCount(): number {
    return this.#fileIds.size;
  }

  /** How large the next span should be. */
  get wantBytes(): number {
    return Math.min(this.#sliceBytes - (this.#openSlice()?.bytes ?? 0), this.#leftBytes);
  }

  add(span: FileSpan): void {
    const bytes = span.end - span.start;
    const last = this.#openSlice();
    if (last) {
      last.range.push(span);
      last.bytes += bytes;
    } else this.slices.push({ range: [span], bytes });
    this.#leftBytes -= bytes;
    this.#fileIds.add(span.id);
  }

  /** A slice is filled up from the next file, since only equal slices share out evenly among threads. */
  #openSlice(): Slice<FileRange> | undefined {
    const last = this.slices.at(-1);
    return last && last.bytes < this.#sliceBytes * FULL_SHARE ? last : undefined;
  }
}
