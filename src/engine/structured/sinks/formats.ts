import { SINK_CONNECTORS } from '../../connectors/catalog.js';
import type { SinkConnector } from '../../connectors/connector.js';
import { MillraceError } from '../../errors.js';
import {
  asBoolean,
  asCount,
  asNames,
  asText,
  formatNamed,
  type GivenOptions,
  parseOptions,
} from '../../options.js';
import { partFilesSink } from '../../sinks/part-files.js';
import { sqliteSink } from '../../sinks/sqlite.js';
import type { View } from '../../sql/view-folder.js';
import { resolveLocation } from '../../storage/location.js';
import { quoteText } from '../language/tokens.js';
import { columnNamed } from '../plan/relation.js';
import { consoleSink } from './console.js';
import { type FileSinkSpec, fileSink } from './files.js';
import { memorySink } from './memory.js';
import { rowSink } from './rows.js';
import type { TableSink } from './table-sink.js';

export interface SinkContext {
  queryName: string | undefined;
  publish(name: string, view: View): void;
  log(message: string): void;
}

type SinkFormat = (given: GivenOptions, context: SinkContext) => TableSink;

const FILE_OPTIONS = { path: asText, partitionBy: asNames };
const MEMORY_ROWS = 100_000;

function files(
  format: FileSinkSpec['format'],
  options: { path: string; partitionBy?: string[] },
  copyOptions: string[] = [],
): TableSink {
  return fileSink({
    format,
    dir: resolveLocation(`The path of the ${format} sink`, options.path),
    partitionBy: options.partitionBy ?? [],
    copyOptions,
  });
}

function connected(connect: SinkConnector): SinkFormat {
  return (given) => {
    const { sink, checkMode, checkColumns } = connect(given);
    return {
      ...rowSink(sink),
      check(columns, mode) {
        checkColumns?.(columns.map(({ name }) => name));
        checkMode?.(mode);
      },
    };
  };
}

const FORMATS: Record<string, SinkFormat> = {
  console: (given) =>
    consoleSink({
      numRows: 20,
      truncate: true,
      ...parseOptions('console sink', given, { numRows: asCount(0), truncate: asBoolean }),
    }),
  memory(given, { queryName: name, publish, log }) {
    const { maxRows = MEMORY_ROWS } = parseOptions('memory sink', given, { maxRows: asCount() });
    if (name === undefined)
      throw new MillraceError(
        'INVALID_OPTION',
        'The memory sink names its table after the query. Call queryName() first.',
      );
    return memorySink({ name, maxRows, log, publish: (view) => publish(name, view) });
  },
  parquet(given) {
    const { compression = 'snappy', ...options } = parseOptions(
      'parquet sink',
      given,
      { ...FILE_OPTIONS, compression: asText },
      ['path'],
    );
    const codecs = ['snappy', 'zstd', 'gzip', 'uncompressed'];
    if (codecs.includes(compression)) return files('parquet', options, [`COMPRESSION ${compression}`]);
    throw new MillraceError(
      'INVALID_OPTION',
      `The parquet sink has no compression ${quoteText(compression)}. Choose one of ${codecs.join(', ')}.`,
    );
  },
  json: (given) => files('json', parseOptions('json sink', given, FILE_OPTIONS, ['path'])),
  csv(given) {
    const {
      header = false,
      sep = ',',
      ...options
    } = parseOptions('csv sink', given, { ...FILE_OPTIONS, header: asBoolean, sep: asText }, ['path']);
    return files('csv', options, [`HEADER ${header}`, `DELIMITER ${quoteText(sep)}`]);
  },
  text: (given) => files('text', parseOptions('text sink', given, FILE_OPTIONS, ['path'])),
  objectFiles(given) {
    const { path } = parseOptions('objectFiles sink', given, { path: asText }, ['path']);
    return rowSink(partFilesSink('saveAsObjectFiles', path, ''));
  },
  sqlite(given) {
    const { path, table, key, sql } = parseOptions(
      'sqlite sink',
      given,
      { path: asText, table: asText, key: asNames, sql: asText },
      ['path'],
    );
    const target =
      table !== undefined && sql === undefined
        ? { table, key }
        : sql !== undefined && !table && !key
          ? { sql }
          : undefined;
    if (!target)
      throw new MillraceError(
        'INVALID_OPTION',
        'The sqlite sink needs either the option table, with or without key, or the option sql.',
      );
    return {
      ...rowSink(sqliteSink(path, target)),
      check(columns, mode) {
        for (const name of key ?? []) columnNamed({ columns }, name);
        if (mode === 'append' || key || sql) return;
        throw new MillraceError(
          'INVALID_OPTION',
          `In ${mode} mode a row replaces an earlier one. Name the columns that identify it in the option key.`,
        );
      },
    };
  },
  ...Object.fromEntries(Object.entries(SINK_CONNECTORS).map(([name, connect]) => [name, connected(connect)])),
};

export function sinkOf(name: string | undefined, given: GivenOptions, context: SinkContext): TableSink {
  return formatNamed('sink', name, FORMATS)[1](given, context);
}
