import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { SHOWN_BYTES, type TooLong, wholeLines } from '../../sources/receivers/socket-lines.js';
import { KIB } from '../../units.js';
import { isHeaderValue } from './options.js';

/** What the write-ahead log holds: a line without its end, or an event's data. */
export type Message = Buffer | TooLong;

/** Messages, and the id of the last event so far. They are stored together. */
export interface Portion {
  messages: Message[];
  lastEventId?: string | undefined;
}

const LF = 0x0a;
const CR = 0x0d;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');
/** Room for a field's name beside the data. It also bounds an id, which has to fit in a header. */
const FIELD_BYTES = 4 * KIB;

function isBlank(bytes: Buffer): boolean {
  return bytes.every((byte) => byte === 0x20 || byte === 0x09 || byte === CR);
}

function splitLines(run: Buffer): Buffer[] {
  const lines: Buffer[] = [];
  for (let start = BYTE_ORDER_MARK.equals(run.subarray(0, 3)) ? 3 : 0; start < run.length; ) {
    const end = run.indexOf(LF, start);
    const line = run.subarray(start, run[end - 1] === CR ? end - 1 : end);
    if (!isBlank(line)) lines.push(line);
    start = end + 1;
  }
  return lines;
}

/** Blank lines are keep-alives. */
export async function* linesOf(
  chunks: AsyncIterable<Buffer>,
  maxLineBytes: number,
  log: (message: string) => void,
): AsyncGenerator<Portion> {
  for await (const run of wholeLines(chunks, { maxLineBytes, maxLines: Number.POSITIVE_INFINITY }, log)) {
    const messages = Buffer.isBuffer(run) ? splitLines(run) : [run];
    if (messages.length > 0) yield { messages };
  }
}

/**
 * Gives Latin-1, a character for a byte, so that limits are in bytes and bad UTF-8 is not hidden. Every line end
 * becomes LF, as the parser would hold an event back behind a last CR.
 */
async function* textsOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let wasCr = false;
  for await (const chunk of chunks) {
    const text = chunk.toString('latin1', wasCr && chunk[0] === LF ? 1 : 0);
    if (chunk.length > 0) wasCr = chunk.at(-1) === CR;
    yield text.replace(/\r\n?/g, '\n');
  }
}

interface EventRules {
  limitBytes: number;
  types: readonly string[] | undefined;
  onRetry(delayMs: number): void;
}

/** An event that is too long is noted, and the rest of it is passed over. */
export async function* eventsOf(
  chunks: AsyncIterable<Buffer>,
  { limitBytes, types, onRetry }: EventRules,
): AsyncGenerator<Portion> {
  let portion: Portion = { messages: [] };
  let isSkipping = false;
  function onEvent({ id, event = 'message', data }: EventSourceMessage): void {
    if (isHeaderValue(id) && id.length <= FIELD_BYTES) portion.lastEventId = id;
    if (data === '' || (types && !types.includes(Buffer.from(event, 'latin1').toString()))) return;
    const bytes = Buffer.from(data, 'latin1');
    portion.messages.push(
      bytes.length > limitBytes ? { start: bytes.toString('utf8', 0, SHOWN_BYTES), limitBytes } : bytes,
    );
  }
  const parser = createParser({
    maxBufferSize: limitBytes + FIELD_BYTES,
    onEvent,
    onRetry,
    onError({ type }) {
      if (type !== 'max-buffer-size-exceeded') return;
      portion.messages.push({ start: '', limitBytes });
      isSkipping = true;
    },
  });

  let lastCharacter = '';
  for await (let text of textsOf(chunks)) {
    const joined = lastCharacter + text;
    lastCharacter = joined.slice(-1);
    if (isSkipping) {
      const end = joined.indexOf('\n\n');
      if (end < 0) continue;
      text = joined.slice(end);
      isSkipping = false;
      parser.reset();
    }
    parser.feed(text);
    if (portion.messages.length === 0 && portion.lastEventId === undefined) continue;
    yield portion;
    portion = { messages: [] };
  }
}
