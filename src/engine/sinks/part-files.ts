import { sep } from 'node:path';
import { serialize } from 'node:v8';
import { copy } from '../data/frozen.js';
import type { EngineSettings } from '../settings.js';
import { isRemote, resolveLocation } from '../storage/location.js';
import { checkReachable, openStorage } from '../storage/open-storage.js';
import { isUnfinished, type Storage } from '../storage/storage.js';
import { toLine } from './record-text.js';
import type { Sink, SinkContext } from './sink.js';

const SUCCESS_FILE = '_SUCCESS';
const TEXT_CHUNK_LENGTH = 64 * 1024;

interface PartEncoder {
  add(record: unknown): void;
  finish(): Uint8Array;
}

function textEncoder(): PartEncoder {
  const chunks: Buffer[] = [];
  let text = '';
  return {
    add(record) {
      text += `${toLine(record)}\n`;
      if (text.length < TEXT_CHUNK_LENGTH) return;
      chunks.push(Buffer.from(text));
      text = '';
    },
    finish: () => Buffer.concat([...chunks, Buffer.from(text)]),
  };
}

function objectEncoder(): PartEncoder {
  const records: unknown[] = [];
  return { add: (record) => void records.push(copy(record)), finish: () => serialize(records) };
}

const ENCODERS = { saveAsTextFiles: textEncoder, saveAsObjectFiles: objectEncoder };

function partName(partitionId: number): string {
  return `part-${String(partitionId).padStart(5, '0')}`;
}

/** What the names of the batches' folders begin with. */
function stemOf(prefix: string, base: string): string {
  if (prefix === '') return `${base}${sep}`;
  if (isRemote(base)) return `${base}${prefix.endsWith('/') && !base.endsWith('/') ? '/' : ''}-`;
  return `${base}${prefix.endsWith('/') ? sep : ''}-`;
}

/** A folder per batch. Each part appears whole, and `_SUCCESS` appears last. An empty batch writes nothing. */
export function partFilesSink(
  operator: keyof typeof ENCODERS,
  prefix: string,
  suffix: string,
): Sink<boolean> {
  const base = resolveLocation(`The prefix of ${operator}()`, prefix);
  const stem = stemOf(prefix, base);
  const folderOf = (timeMs: number, context: { settings: EngineSettings }): Storage =>
    openStorage(`${stem}${timeMs}${suffix && `.${suffix}`}`, { ...context, mayBeAway: true });
  let driver: SinkContext;
  const createEncoder = ENCODERS[operator];
  return {
    signature: `${operator} ${base}${suffix && ` .${suffix}`}`,
    async start(context) {
      driver = context;
      await checkReachable(`${stem}0`, { ...context, mayBeAway: context.isResuming });
    },
    async findBatch(timeMs) {
      const folder = folderOf(timeMs, driver);
      return (await folder.read(SUCCESS_FILE)) && folder.locate('');
    },
    open({ partitionId }, timeMs, settings) {
      const encoder = createEncoder();
      let hasRecords = false;
      return {
        isBuffering: true,
        push(record) {
          hasRecords = true;
          encoder.add(record);
        },
        async finish() {
          if (hasRecords) await folderOf(timeMs, { settings }).put(partName(partitionId), encoder.finish());
          return hasRecords;
        },
      };
    },
    async commit({ timeMs, receipts }) {
      const folder = folderOf(timeMs, driver);
      const partCount = receipts.lastIndexOf(true) + 1;
      const parts = Array.from({ length: partCount }, (_, partitionId) => partName(partitionId));
      // An earlier run of this batch, by other code, may have left parts that this one did not write.
      for (const name of await folder.list('')) {
        if (isUnfinished(name) || (/^part-\d+$/.test(name) && !parts.includes(name)))
          await folder.delete(name);
      }
      for (const [partitionId, name] of parts.entries()) {
        if (!receipts[partitionId]) await folder.put(name, createEncoder().finish());
      }
      if (partCount > 0) await folder.put(SUCCESS_FILE, new Uint8Array());
    },
  };
}
