import { FrameWriter } from '../../data/frame.js';
import type { EngineSettings } from '../../settings.js';
import type { Sink } from '../../sinks/sink.js';
import type { Row } from '../database/database.js';
import type { TableSink } from './table-sink.js';

/** Spark's. Each hook is awaited. A batch is one partition, and its id is the epoch. */
export interface ForeachWriter<Written = Row> {
  /** Returning false skips the batch, as when it has been written before. */
  open?(partitionId: number, epochId: number): unknown;
  process(row: Written): unknown;
  close?(error: unknown): unknown;
}

/** Hands a query's rows, as objects, to a sink of DStreams. */
export function rowSink(sink: Sink): TableSink {
  let settings: EngineSettings;
  return {
    signature: sink.signature,
    async start(context) {
      settings = context.settings;
      await sink.start?.(context);
    },
    async write({ connection, name, identity, timeMs }) {
      const writer = sink.open?.({ ...identity, partitionId: 0 }, timeMs, settings);
      const frame = new FrameWriter();
      await connection.forEachRow(`FROM ${name}`, writer ? writer.push : (row) => frame.add(row));
      await sink.commit({
        identity,
        timeMs,
        receipts: writer ? [await writer.finish()] : [],
        frames: [frame.finish()],
      });
    },
    close: async () => sink.close?.(),
  };
}

export function foreachSink(writer: ForeachWriter): TableSink {
  return {
    signature: 'foreach',
    async write({ connection, name, identity }) {
      const isWanted = (await writer.open?.(0, identity.batchId)) !== false;
      try {
        if (isWanted) await connection.forEachRow(`FROM ${name}`, (row) => writer.process(row));
      } catch (error) {
        await writer.close?.(error);
        throw error;
      }
      await writer.close?.(null);
    },
  };
}
