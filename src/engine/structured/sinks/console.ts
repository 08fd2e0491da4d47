import { quoteName } from '../language/tokens.js';
import type { ResultTable, TableSink } from './table-sink.js';

const RULE = '-'.repeat(43);
const TRUNCATED_LENGTH = 20;

export interface ShowOptions {
  numRows: number;
  truncate: boolean;
}

/** Spark's table of text. */
export async function showTable(
  { connection, name, columns }: ResultTable,
  { numRows, truncate }: ShowOptions,
): Promise<string> {
  const texts = columns.map((column) => `CAST(${quoteName(column.name)} AS VARCHAR)`);
  const rows = await connection.rows<(string | null)[]>(`SELECT ${texts} FROM ${name} LIMIT ${numRows + 1}`);
  const cellOf = (text: string | null, at: number): string => {
    const inUtc = columns[at]?.type.includes('TIME ZONE')
      ? text?.replace(/(:\d\d(?:\.\d+)?)\+00/g, '$1')
      : text;
    const cell = (inUtc ?? 'NULL').replace(/\p{Cc}/gu, (control) => JSON.stringify(control).slice(1, -1));
    return truncate && cell.length > TRUNCATED_LENGTH ? `${cell.slice(0, TRUNCATED_LENGTH - 3)}...` : cell;
  };
  const cells = [columns.map((column) => column.name), ...rows.slice(0, numRows)].map((row) =>
    row.map(cellOf),
  );
  const widths = columns.map((_, at) =>
    cells.reduce((width, row) => Math.max(width, row[at]?.length ?? 0), 3),
  );
  const rule = `+${widths.map((width) => '-'.repeat(width)).join('+')}+`;
  const [heading, ...lines] = cells.map(
    (row) =>
      `|${row.map((cell, at) => cell[truncate ? 'padStart' : 'padEnd'](widths[at] as number)).join('|')}|`,
  );
  const more = rows.length > numRows ? [`only showing top ${numRows} ${numRows === 1 ? 'row' : 'rows'}`] : [];
  return [rule, heading, rule, ...lines, rule, ...more, ''].join('\n');
}

export function consoleSink(options: ShowOptions): TableSink {
  return {
    signature: 'console',
    async write(batch) {
      console.log(
        '%s',
        [RULE, `Batch: ${batch.identity.batchId}`, RULE, await showTable(batch, options)].join('\n'),
      );
    },
  };
}
