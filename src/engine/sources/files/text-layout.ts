import { setImmediate } from 'node:timers/promises';
import { confKey } from '../../settings.js';
import { formatBytes, KIB } from '../../units.js';
import type { BulkForm, RowCollector } from '../source.js';
import type { Content } from './content.js';
import { describeInvalid, type Encoding, excerpt, UTF8 } from './encoding.js';
import { type Layout, type Resumption, readExactly, type SpanToRead } from './format.js';
import { LineCounter, lastLineEnd, lineEndIn, nextLineEnd, wholeLineBytes } from './lines.js';

const BLOCK_BYTES = 64 * KIB;

/** A malformed record, `lineIndex` lines below the start of the text that was parsed. */
export interface Fault {
  lineIndex: number;
  reason: string;
  text: string;
}

/** How decoded text becomes rows. */
export interface Syntax<Row> {
  readonly form: BulkForm | undefined;
  /** Pushes the rows of some whole records, and returns those that are malformed. */
  parse(text: string, push: (row: Row) => void): Fault[];
  /** For records that can span lines: the index after the one at `from`, if `units` shows its end. */
  recordEnd?(units: string, from: number): number | undefined;
}

export interface TextShape {
  encoding: Encoding;
  /** The offset after the byte-order mark and any header. */
  dataStart: number;
  maxLineBytes: number;
}

/** Cuts and reads text whose records end at line ends. */
export class TextLayout<Row> implements Layout<Row> {
  readonly bulk: Layout<Row>['bulk'];
  readonly #encoding: Encoding;
  readonly #dataStart: number;
  /** Holds the longest line allowed and one unit of its end, so that no longer line is ever whole. */
  readonly #maxBlockBytes: number;

  constructor(
    private readonly shape: TextShape,
    private readonly syntax: Syntax<Row>,
  ) {
    this.bulk =
      shape.encoding === UTF8 && syntax.form ? { form: syntax.form, dataStart: shape.dataStart } : undefined;
    this.#encoding = shape.encoding;
    this.#dataStart = shape.dataStart;
    this.#maxBlockBytes = this.#wholeUnits(shape.maxLineBytes) + shape.encoding.unitBytes;
  }

  async resume(content: Content, offset: number, skipped: boolean): Promise<Resumption | undefined> {
    if (offset <= this.#dataStart) return { start: offset };
    const { unitBytes } = this.#encoding;
    const previous = this.#wholeUnits(offset) - unitBytes;
    if (skipped) {
      const start = await nextLineEnd(content, this.#encoding, previous);
      return start === undefined ? undefined : { start };
    }
    // The end of a line may come after the line was taken, and then it starts no empty one.
    const around = this.#encoding.units(await content.read(previous, 3 * unitBytes));
    const lineEnd = /^[^\r\n]?(?:\r\n?|\n)/.exec(around)?.[0];
    return { start: previous + (lineEnd?.length ?? 1) * unitBytes, splitsLine: lineEnd === undefined };
  }

  async cut(content: Content, start: number, wantBytes: number): Promise<number> {
    const from = Math.max(start, this.#dataStart);
    const target = await content.reach(from + this.#wholeUnits(wantBytes));
    if (target > from && (await this.#isFinalEnd(content, target))) return target;
    const end = this.syntax.recordEnd
      ? await this.#lastRecordEnd(content, from, target)
      : ((await lastLineEnd(content, this.#encoding, from, target)) ?? (await this.#lineEnd(content, from)));
    return end > from ? end : start;
  }

  async read(content: Content, span: SpanToRead, out: RowCollector<Row>): Promise<void> {
    const report = this.#reporter(content, span, out);
    let offset = Math.max(span.start, this.#dataStart);
    while (offset < span.end) {
      const block = await this.#blockAt(content, offset, span.end);
      const next = block ? offset + block.length : await this.#refuseLongLine(content, offset, report);
      const endsWithCr = this.#encoding.units(block?.subarray(-2) ?? Buffer.alloc(0)).endsWith('\r');
      if (block) await this.#readBlock(block, offset, out.push, report);
      const maySplitCrLf = (endsWithCr || !block) && next < span.end;
      offset = maySplitCrLf ? ((await this.resume(content, next, false))?.start ?? next) : next;
      await setImmediate();
    }
  }

  #wholeUnits(bytes: number): number {
    return bytes - (bytes % this.#encoding.unitBytes);
  }

  async #isFinalEnd(content: Content, offset: number): Promise<boolean> {
    return (await content.reach(offset + 1)) === offset && content.isFinal();
  }

  /** The end of the line at `start`; `start` itself if that line is still being written. */
  async #lineEnd(content: Content, start: number): Promise<number> {
    const end = await nextLineEnd(content, this.#encoding, start);
    return end ?? (content.isFinal() ? content.reach(Number.MAX_SAFE_INTEGER) : start);
  }

  /** Only a scan from a record's start can tell which line ends are inside quotes. */
  async #lastRecordEnd(content: Content, start: number, target: number): Promise<number> {
    for (let length = Math.max(2, target - start); ; length *= 2) {
      const bytes = await content.read(start, length);
      const wholeBytes = this.#wholeRecordBytes(bytes);
      if (wholeBytes > 0) return start + wholeBytes;
      if (bytes.length < length && content.isFinal()) return start + bytes.length;
      if (bytes.length >= this.#maxBlockBytes) return this.#lineEnd(content, start);
      if (bytes.length < length) return start;
    }
  }

  #wholeRecordBytes(bytes: Buffer): number {
    const { recordEnd } = this.syntax;
    if (!recordEnd || !bytes.includes('"')) return wholeLineBytes(bytes, this.#encoding);
    const units = this.#encoding.units(bytes);
    let whole = 0;
    for (let end = recordEnd(units, 0); end !== undefined; end = recordEnd(units, end)) whole = end;
    return whole * this.#encoding.unitBytes;
  }

  /** Some whole records from `start` on, or nothing if the first is too long. */
  async #blockAt(content: Content, start: number, end: number): Promise<Buffer | undefined> {
    for (let wanted = BLOCK_BYTES; ; wanted *= 4) {
      const length = Math.min(wanted, this.#maxBlockBytes, end - start);
      const bytes = await readExactly(content, start, length);
      if (start + length === end && length < this.#maxBlockBytes) return bytes;
      const wholeBytes = this.#wholeRecordBytes(bytes);
      if (wholeBytes > 0) return bytes.subarray(0, wholeBytes);
      if (length === this.#maxBlockBytes) return undefined;
    }
  }

  async #readBlock(block: Buffer, start: number, push: (row: Row) => void, report: Report): Promise<void> {
    const text = this.#encoding.decode(block);
    if (text !== undefined) return report(start, this.syntax.parse(text, push));
    // Copied, because a report reads from the content and so overwrites the block.
    const bytes = Buffer.from(block);
    const units = this.#encoding.units(bytes);
    const recordEnd = this.syntax.recordEnd ?? lineEndIn;
    const { unitBytes } = this.#encoding;
    for (let from = 0, to = 0; from < bytes.length; from = to) {
      to = (recordEnd(units, from / unitBytes) ?? bytes.length) * unitBytes;
      const record = bytes.subarray(from, to);
      const decoded = this.#encoding.decode(record);
      const faults =
        decoded === undefined
          ? [{ lineIndex: 0, reason: describeInvalid(this.#encoding), text: excerpt(record, this.#encoding) }]
          : this.syntax.parse(decoded, push);
      if (faults.length > 0) await report(start + from, faults);
    }
  }

  /** Reports the line before looking for its end, and returns that end. */
  async #refuseLongLine(content: Content, start: number, report: Report): Promise<number> {
    const text = excerpt(await content.read(start, KIB), this.#encoding);
    const cause = this.syntax.recordEnd ? 'line ends and closing quotes' : 'line ends';
    const reason =
      `the record is longer than ${formatBytes(this.shape.maxLineBytes)}. ` +
      `Check the file's ${cause}, or raise ${confKey('maxLineBytes')}.`;
    await report(start, [{ lineIndex: 0, reason, text: text.slice(0, lineEndIn(text, 0)).trimEnd() }]);
    return (await nextLineEnd(content, this.#encoding, start)) ?? Number.POSITIVE_INFINITY;
  }

  #reporter(content: Content, span: SpanToRead, out: RowCollector<Row>): Report {
    const origin = span.countsLinesFromTop ? 0 : span.start;
    const suffix = origin === 0 ? '' : ` from byte ${origin}`;
    const lines = new LineCounter(content, this.#encoding, origin);
    return async (offset, faults) => {
      for (const { lineIndex, reason, text } of faults) {
        const line = (await lines.lineAt(offset)) + lineIndex;
        out.malformed({ where: `${span.path}, line ${line}${suffix}`, reason, text });
      }
    };
  }
}

/** Hands on the faults of the text that starts at `offset`. */
type Report = (offset: number, faults: Fault[]) => Promise<void>;
