import { isUtf8 } from 'node:buffer';
import { confKey } from '../../settings.js';
import { formatBytes } from '../../units.js';
import type { MalformedRecord, RowCollector } from '../source.js';

/** What the write-ahead log holds in place of a line that was too long. */
export interface TooLong {
  start: string;
  limitBytes: number;
}

/** What it holds for a text socket. Each of the lines ends in LF. */
type LoggedText = Buffer | TooLong;

const LF = 0x0a;
const BYTE_ORDER_MARK = '\uFEFF';
export const SHOWN_BYTES = 200;

interface LineLimits {
  maxLineBytes: number;
  /** The most lines in one record. */
  maxLines: number;
}

/** Cuts a connection's bytes at line ends. It never holds much more than one line of the longest kind. */
class LineCutter {
  private held: Buffer[] = [];
  private heldBytes = 0;
  private isSkipping = false;

  constructor(private readonly limits: LineLimits) {}

  get unfinishedBytes(): number {
    return this.heldBytes;
  }

  *cut(chunk: Buffer): Generator<LoggedText> {
    const { maxLineBytes } = this.limits;
    for (let start = 0; start < chunk.length; ) {
      const lineEnd = chunk.indexOf(LF, start);
      const next = lineEnd < 0 ? chunk.length : lineEnd + 1;
      if (!this.isSkipping && this.heldBytes + (lineEnd < 0 ? next : lineEnd) - start > maxLineBytes) {
        yield {
          start: this.take(chunk.subarray(start, next)).toString('utf8', 0, SHOWN_BYTES),
          limitBytes: maxLineBytes,
        };
        this.isSkipping = true;
      }
      if (this.isSkipping) {
        this.isSkipping = lineEnd < 0;
        start = next;
      } else if (lineEnd < 0) {
        this.held.push(chunk.subarray(start));
        this.heldBytes += chunk.length - start;
        return;
      } else {
        const end = this.endOfRun(chunk, next);
        yield this.take(chunk.subarray(start, end));
        start = end;
      }
    }
  }

  /** Takes in further whole lines, as far as none of them can be too long. */
  private endOfRun(chunk: Buffer, start: number): number {
    const { maxLineBytes, maxLines } = this.limits;
    const furthest = chunk.lastIndexOf(LF, start + maxLineBytes) + 1;
    if (maxLines >= chunk.length) return furthest;
    let end = start;
    for (let count = 1; count < maxLines && end < furthest; count++) end = chunk.indexOf(LF, end) + 1;
    return end;
  }

  private take(rest: Buffer): Buffer {
    const bytes = this.held.length === 0 ? rest : Buffer.concat([...this.held, rest]);
    this.held = [];
    this.heldBytes = 0;
    return bytes;
  }
}

/** A last line with no end is taken when the other side closes in good order. Otherwise it may be half a line. */
export async function* wholeLines(
  chunks: AsyncIterable<Uint8Array>,
  limits: LineLimits,
  log: (message: string) => void,
): AsyncGenerator<LoggedText> {
  const cutter = new LineCutter(limits);
  try {
    for await (const chunk of chunks) yield* cutter.cut(chunk as Buffer);
    if (cutter.unfinishedBytes > 0) yield* cutter.cut(Buffer.of(LF));
  } finally {
    if (cutter.unfinishedBytes > 0)
      log(`the connection ended in mid-line, so its last ${cutter.unfinishedBytes} bytes are left out.`);
  }
}

export function countLines(record: unknown): number {
  if (!Buffer.isBuffer(record)) return 1;
  let count = 0;
  for (let at = record.indexOf(LF); at >= 0; at = record.indexOf(LF, at + 1)) count++;
  return count;
}

function pushText(text: string, push: (line: string) => void): void {
  for (let start = 0; start < text.length; ) {
    const end = text.indexOf('\n', start);
    const first = text[start] === BYTE_ORDER_MARK ? start + 1 : start;
    push(text.slice(first, end > first && text[end - 1] === '\r' ? end - 1 : end));
    start = end + 1;
  }
}

export function tooLong(where: string, { start, limitBytes }: TooLong): MalformedRecord {
  const reason = `A line is longer than ${formatBytes(limitBytes)}. Raise ${confKey('maxLineBytes')} to take such lines.`;
  return { where, reason, text: start };
}

export function pushLines(record: unknown, out: RowCollector<string>, where: string): void {
  const logged = record as LoggedText;
  if (!Buffer.isBuffer(logged)) out.malformed(tooLong(where, logged));
  else if (isUtf8(logged)) pushText(logged.toString(), out.push);
  else {
    for (let start = 0; start < logged.length; ) {
      const line = logged.subarray(start, logged.indexOf(LF, start) + 1);
      const reason = 'A line is not valid UTF-8. Send UTF-8, or decode it with socketStream().';
      if (isUtf8(line)) pushText(line.toString(), out.push);
      else out.malformed({ where, reason, text: line.toString().trimEnd() });
      start += line.length;
    }
  }
}
