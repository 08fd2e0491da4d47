import { countRecords, type Frame, FrameWriter, readRecords } from '../../data/frame.js';
import type { View } from '../../sql/view-folder.js';
import { quoteName } from '../language/tokens.js';
import type { ResultTable, TableSink } from './table-sink.js';

export interface MemoryOptions {
  name: string;
  maxRows: number;
  publish(view: View): void;
  log(message: string): void;
}

function frameOf(rows: unknown[]): Frame {
  const writer = new FrameWriter();
  for (const row of rows) writer.add(row);
  return writer.finish();
}

/** Keeps the newest rows as text, from which a query gets each value back exactly. They do not outlast the attempt. */
export function memorySink({ name, maxRows, publish, log }: MemoryOptions): TableSink {
  let frames: Frame[] = [];
  let isReplacing = false;
  let hasOverflowed = false;

  function dropOldest(excess: number): void {
    for (let left = excess; left > 0; ) {
      const oldest = frames.shift() as Frame;
      if (oldest.count > left) frames.unshift(frameOf(readRecords([oldest]).slice(left)));
      left -= oldest.count;
    }
  }

  async function take({ connection, name: table, columns }: ResultTable): Promise<void> {
    const rowCount = await connection.run(`SELECT count(*) FROM ${table}`);
    const texts = columns.map((column) => `CAST(${quoteName(column.name)} AS VARCHAR)`);
    // A sorted result matters most at its top.
    const skipped = isReplacing ? 0 : Math.max(0, rowCount - maxRows);
    const rows = await connection.rows(`SELECT ${texts} FROM ${table} LIMIT ${maxRows} OFFSET ${skipped}`);
    const olderCount = isReplacing ? 0 : countRecords(frames);
    if (olderCount + rowCount > maxRows && !hasOverflowed) {
      log(`The table ${name} is full, and keeps only ${maxRows} rows. Its option maxRows raises that.`);
      hasOverflowed = true;
    }
    frames = [...(isReplacing ? [] : frames), ...(rows.length > 0 ? [frameOf(rows)] : [])];
    dropOldest(countRecords(frames) - maxRows);
    publish({ frames, samples: [], columns });
  }

  return {
    signature: `memory ${name}`,
    check(_columns, mode) {
      isReplacing = mode === 'complete';
    },
    open: take,
    write: async (batch) => (batch.rowCount > 0 || isReplacing ? take(batch) : undefined),
  };
}
