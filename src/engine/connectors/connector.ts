import { isUtf8 } from 'node:buffer';
import { messageOf } from '../errors.js';
import type { GivenOptions } from '../options.js';
import type { Sink } from '../sinks/sink.js';
import type { MalformedRecord, RowCollector, Source } from '../sources/source.js';
import type { OutputMode } from '../structured/plan/relation.js';

// A connector's index.ts checks options and is loaded by every job. The rest of it, with its client, is loaded on first use.

export interface ConnectedSource {
  source: Source;
  /** The columns of its records, in Spark's notation. Without it, a query has to give a schema. */
  schema: string | undefined;
}

export interface ConnectedSink {
  sink: Sink;
  /** Throws if the target would go wrong in a query's output mode. */
  checkMode?(mode: OutputMode): void;
  /** Throws if a query's result cannot be written. */
  checkColumns?(names: string[]): void;
}

export type SourceConnector = (given: GivenOptions) => ConnectedSource;
export type SinkConnector = (given: GivenOptions) => ConnectedSink;

function loadedOnce<Loaded>(load: () => Promise<Loaded>): () => Promise<Loaded> {
  let loading: Promise<Loaded> | undefined;
  return () => {
    loading ??= load();
    return loading;
  };
}

/** The signature is stored and shown, so it must hold no secret. */
export function lazySource<Row, Range>(
  signature: string,
  load: () => Promise<Pick<Source<Row, Range>, 'open' | 'read'>>,
): Source<Row, Range> {
  const loaded = loadedOnce(load);
  return {
    signature,
    open: async (context) => (await loaded()).open(context),
    read: async (range, out, context) => (await loaded()).read(range, out, context),
  };
}

/** For a sink that writes on the driver. The same holds for its signature. */
export function lazySink(
  signature: string,
  load: () => Promise<Pick<Sink, 'start' | 'commit' | 'close'>>,
): Sink {
  const loaded = loadedOnce(load);
  let isLoaded = false;
  const use = async (): ReturnType<typeof load> => {
    const sink = await loaded();
    isLoaded = true;
    return sink;
  };
  return {
    signature,
    start: async (context) => (await use()).start?.(context),
    commit: async (batch) => (await use()).commit(batch),
    close: async () => (isLoaded ? (await loaded()).close?.() : undefined),
  };
}

/** A message's bytes as UTF-8 text, or as bytes of their own. Gives nothing for bytes that are not text. */
export function payloadOf(bytes: Uint8Array, isBinary: boolean): string | Uint8Array | undefined {
  if (isBinary) return new Uint8Array(bytes);
  const text = (Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)).toString();
  return text.includes('\ufffd') && !isUtf8(bytes) ? undefined : text;
}

export function notText(where: string, bytes: Uint8Array): MalformedRecord {
  const reason = 'the message is not UTF-8 text. Set the option binary to get bytes. It is shown in base64.';
  return { where, reason, text: Buffer.from(bytes).toString('base64') };
}

/** Pushes the value of some JSON that is on one line. */
export function pushJson(text: string, out: RowCollector<unknown>, where: string): void {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    out.malformed({ where, reason: `the record is not JSON (${messageOf(error)}).`, text });
    return;
  }
  if (out.pushParsed) out.pushParsed(value, text);
  else out.push(value);
}
