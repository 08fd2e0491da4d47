import { setImmediate } from 'node:timers/promises';
import { confKey } from '../../settings.js';
import { KIB } from '../../units.js';
import type { BatchDraft } from './batch.js';
import { continues, type FileEntry, type FileSpan } from './checkpoint.js';
import { type Content, plainContent } from './content.js';
import type { Format, Layout, Refusal } from './format.js';
import { GZIP_WINDOW_BYTES, type Inflater, startsAsGzip } from './gzip.js';
import type { ReadableFile } from './volume.js';

const SAMPLE_BYTES = 16 * KIB;

/** `waiting` means that what is left can be taken once the file is still; `more`, that the batch is full. */
export type Outcome = 'drained' | 'waiting' | 'more';

/** One file, as a plan finds it. */
export interface Visit {
  id: string;
  file: ReadableFile;
  /** Bytes beyond it are left for a later plan. */
  size: number;
  isStill: boolean;
  entry: FileEntry | undefined;
  format: Format<unknown>;
  maxLineBytes: number;
  inflater(): Inflater;
}

/** Adds to a batch what is new in one file. */
export class FilePlanner {
  readonly #entry: FileEntry | undefined;
  #gzip = false;
  #offset = 0;
  #sampleBytes: number | undefined;

  constructor(
    private readonly visit: Visit,
    private readonly draft: BatchDraft,
  ) {
    const { file, entry } = visit;
    this.#entry = entry && continues(file, entry) ? entry : undefined;
  }

  async plan(): Promise<Outcome> {
    const { file, size, isStill, entry } = this.visit;
    const isPassed = this.#isPassed();
    if (!isPassed) await this.#findPlace();
    if (entry && !this.#entry) {
      this.draft.remarks.push(`${file.path} was overwritten or truncated, and is read from its start.`);
      this.#record(0);
    } else if (entry && entry.path !== file.path)
      this.draft.entries.set(this.visit.id, { ...entry, path: file.path });
    if (isPassed || (!this.#gzip && this.#offset >= size)) return 'drained';
    if (this.#gzip && !isStill) return 'waiting';
    const content = this.#gzip ? this.visit.inflater().contentOf(file) : plainContent(file, size, isStill);
    const layout = await this.#layoutOf(content);
    if (!layout) return 'waiting';
    if ('refusal' in layout) return this.#refuse(layout);
    return (await this.#addSpans(content, layout)) ? this.#finish(content, layout) : 'more';
  }

  /** Known without a read, which a remote file would charge for. */
  #isPassed(): boolean {
    const entry = this.#entry;
    return (entry?.state === 'ended' || entry?.state === 'skipped') && entry.size >= this.visit.size;
  }

  async #findPlace(): Promise<void> {
    const { file, format } = this.visit;
    const entry = this.#entry;
    const mayBeGzip = !format.needsGzipName || /\.gz$/i.test(file.path);
    this.#gzip = entry?.sampleBytes ? entry.gzip === true : mayBeGzip && (await startsAsGzip(file));
    // How much a skipped gzip file held is unknown, so one that grows is read whole.
    this.#offset = this.#gzip && entry?.state === 'skipped' ? 0 : (entry?.offset ?? 0);
    this.#sampleBytes = this.#offset > 0 ? entry?.sampleBytes : undefined;
  }

  /** Gives nothing while the head is too short to judge and may still grow. */
  async #layoutOf(content: Content): Promise<Layout<unknown> | Refusal | undefined> {
    const { format, maxLineBytes, isStill } = this.visit;
    if (this.#sampleBytes) return format.layoutOf(await content.read(0, this.#sampleBytes), maxLineBytes);
    for (let length = SAMPLE_BYTES; ; length *= 4) {
      const sample = await content.read(0, length);
      const layout = format.layoutOf(sample, maxLineBytes);
      this.#sampleBytes = sample.length;
      if (!layout.tentative || length > maxLineBytes) return layout;
      if (sample.length < length) return isStill ? layout : undefined;
    }
  }

  /** Returns whether every record that is ready fitted into the batch. */
  async #addSpans(content: Content, layout: Layout<unknown>): Promise<boolean> {
    const { path } = this.visit.file;
    for (let skipped = this.#entry?.state === 'skipped'; ; skipped = false) {
      const resumption = await layout.resume(content, this.#offset, skipped);
      if (!resumption) return true;
      const { start } = resumption;
      if (this.draft.isFull) return (await content.reach(start + 1)) <= start;
      const end = await layout.cut(content, start, this.draft.wantBytes);
      if (end === start) return true;
      if (start === 0 && layout.remark) this.draft.remarks.push(`${path}: ${layout.remark}`);
      if (resumption.splitsLine) {
        this.draft.remarks.push(
          `${path} went on in mid-line at byte ${start}, after that line had been taken, so it became two ` +
            `records. If its writer pauses like this, raise ${confKey('fileSettleMs')}.`,
        );
      }
      await this.#addSpan(content, start, end);
    }
  }

  async #addSpan(content: Content, start: number, end: number): Promise<void> {
    this.#offset = end;
    const span = this.#spanOf(this.#record(this.#gzip ? this.visit.size : end), start);
    if (this.#gzip && end - start < GZIP_WINDOW_BYTES) {
      this.draft.inflated.set(span, new Uint8Array(await content.read(start, end - start)));
    }
    this.draft.add(span);
    await setImmediate();
  }

  async #finish(content: Content, layout: Layout<unknown>): Promise<Outcome> {
    const restBytes = (await content.reach(Number.MAX_SAFE_INTEGER)) - this.#offset;
    if (!this.visit.isStill) return restBytes > 0 ? 'waiting' : 'drained';
    const damage =
      (this.#gzip ? this.visit.inflater().damage : undefined) ??
      (restBytes > 0 ? layout.describeRest?.(restBytes) : undefined);
    if (damage) this.#addFault('ended', damage, { damage });
    else if (this.#gzip) this.#record(this.visit.size, 'ended');
    return 'drained';
  }

  /** The offset stays, so the file is read after all if a corrected option makes it readable. */
  #refuse({ refusal }: Refusal): Outcome {
    if (!this.visit.isStill) return 'waiting';
    const isReported = this.#entry?.state === 'refused' && this.#entry.size === this.visit.size;
    if (!isReported) this.#addFault('refused', refusal);
    return 'drained';
  }

  /** Also logged, as the span reports nothing if the file is gone by the time it is read. */
  #addFault(state: FileEntry['state'], reason: string, extra?: Partial<FileSpan>): void {
    this.draft.add({ ...this.#spanOf(this.#record(this.visit.size, state), this.#offset), ...extra });
    this.draft.remarks.push(`${this.visit.file.path}: ${reason}`);
  }

  #record(size: number, state?: FileEntry['state']): FileEntry {
    const { id, file } = this.visit;
    const entry: FileEntry = { path: file.path, size, digest: file.digest(size), offset: this.#offset };
    if (this.#gzip) entry.gzip = true;
    if (this.#sampleBytes) entry.sampleBytes = this.#sampleBytes;
    if (state) entry.state = state;
    this.draft.entries.set(id, entry);
    return entry;
  }

  #spanOf({ offset, state: _, ...mark }: FileEntry, start: number): FileSpan {
    return { id: this.visit.id, ...mark, start, end: offset };
  }
}
