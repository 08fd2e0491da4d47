import { checkFunction } from '../../api/arguments.js';
import { SOURCE_CONNECTORS } from '../../connectors/catalog.js';
import type { SourceConnector } from '../../connectors/connector.js';
import { MillraceError } from '../../errors.js';
import {
  asBoolean,
  asCount,
  asGiven,
  asText,
  formatNamed,
  type GivenOptions,
  parseOptions,
} from '../../options.js';
import { binaryFormat } from '../../sources/files/binary.js';
import { csvFormat } from '../../sources/files/csv.js';
import type { Format } from '../../sources/files/format.js';
import { encodingOf, fileSource } from '../../sources/files/index.js';
import { CSV_RULES, type CsvFileOptions, checkOptions } from '../../sources/files/options.js';
import { parquetFormat } from '../../sources/files/parquet.js';
import { jsonFormat, textFormat } from '../../sources/files/text.js';
import { rateSource } from '../../sources/rate.js';
import { socketSource, socketTextSource } from '../../sources/receivers/socket.js';
import type { Source } from '../../sources/source.js';
import { GIB } from '../../units.js';
import { Misfit } from '../database/from-js.js';
import { type Field, parseSchema } from '../language/data-types.js';
import { isSameName } from '../language/tokens.js';
import { JsonLine, type TableSource } from './table-source.js';

type SourceFormat = (given: GivenOptions, schema: Field[] | undefined) => Omit<TableSource, 'format'>;

const FILE_OPTIONS = {
  path: asText,
  maxFilesPerTrigger: asCount(),
  newFilesOnly: asBoolean,
  filter: asGiven,
  onMalformed: asGiven,
};
const TEXT_OPTIONS = { ...FILE_OPTIONS, encoding: asText };
const CSV_OPTIONS = {
  ...TEXT_OPTIONS,
  header: asBoolean,
  sep: asText,
  delimiter: asText,
  skipLines: asCount(0),
};

function files(
  options: CsvFileOptions & { path: string; maxFilesPerTrigger?: number },
  formatOf: () => Format<unknown>,
): Source {
  const { path, maxFilesPerTrigger: maxFiles = Number.POSITIVE_INFINITY, ...rest } = options;
  checkOptions('the source', rest, CSV_RULES);
  return fileSource(path, formatOf(), rest, { maxFiles, prefersWholeFiles: true }) as Source;
}

/** For a source whose records are single values. A schema can rename the column, or cast it. */
function oneColumn(schema: Field[] | undefined, type: string): Field[] {
  if ((schema?.length ?? 1) === 1) return schema ?? [{ name: 'value', type }];
  throw new MillraceError(
    'INVALID_OPTION',
    'This source has one column, value. Leave the schema out, and parse the value in the query.',
  );
}

/** As in Spark, an empty field is null. */
function fromCsv(record: Record<string, string>, fields: Field[]): object {
  const entries = fields.map(({ name }) => {
    const heading = Object.hasOwn(record, name)
      ? name
      : Object.keys(record).find((each) => isSameName(each, name));
    if (heading === undefined)
      throw new Misfit(`its file has no column ${name}, only ${Object.keys(record).join(', ')}`);
    return [name, record[heading] || null];
  });
  return Object.fromEntries(entries);
}

/** A schema can pick from a connector's own columns, or cast them. */
function connected(connect: SourceConnector): SourceFormat {
  return (given, schema) => {
    const { source, schema: own } = connect(given);
    if (schema || own === undefined) return { source, schema };
    return { source, schema: parseSchema(own), hasOwnSchema: true };
  };
}

const FORMATS: Record<string, SourceFormat> = {
  json(given, schema) {
    const options = parseOptions('json source', given, TEXT_OPTIONS, ['path']);
    return {
      schema,
      source: files(options, () =>
        jsonFormat(encodingOf(options), (value, text) => new JsonLine(value, text)),
      ),
    };
  },
  csv(given, schema) {
    const {
      header = false,
      sep,
      delimiter = sep,
      ...rest
    } = parseOptions('csv source', given, CSV_OPTIONS, ['path']);
    if (!header && !schema)
      throw new MillraceError(
        'INVALID_OPTION',
        'The csv source has no names for its columns. Give it a schema, or set header to true.',
      );
    const options = { ...rest, delimiter, columns: header ? undefined : schema?.map(({ name }) => name) };
    return {
      schema,
      source: files(options, () => csvFormat({ ...options, encoding: encodingOf(options) })),
      prepare: fromCsv,
    };
  },
  text(given, schema) {
    const options = parseOptions('text source', given, TEXT_OPTIONS, ['path']);
    return {
      schema: oneColumn(schema, 'VARCHAR'),
      source: files(options, () => textFormat(encodingOf(options))),
    };
  },
  parquet(given, schema) {
    return {
      schema,
      source: files(parseOptions('parquet source', given, FILE_OPTIONS, ['path']), () => parquetFormat),
    };
  },
  binaryRecords(given, schema) {
    const parsers = { ...FILE_OPTIONS, recordLength: asCount(1, GIB) };
    const { recordLength, ...options } = parseOptions('binaryRecords source', given, parsers, [
      'path',
      'recordLength',
    ]);
    return { schema: oneColumn(schema, 'BLOB'), source: files(options, () => binaryFormat(recordLength)) };
  },
  socket(given, schema) {
    const { decode, ...address } = parseOptions(
      'socket source',
      given,
      { host: asText, port: asCount(1, 65_535), decode: asGiven },
      ['host', 'port'],
    );
    if (decode) return { schema, source: socketSource(address, checkFunction('option', decode)) as Source };
    return { schema: oneColumn(schema, 'VARCHAR'), source: socketTextSource(address) as Source };
  },
  rate(given, schema) {
    const { rowsPerSecond = 1 } = parseOptions('rate source', given, { rowsPerSecond: asCount() });
    const columns = [
      { name: 'timestamp', type: 'TIMESTAMPTZ' },
      { name: 'value', type: 'BIGINT' },
    ];
    return { schema: schema ?? columns, source: rateSource(rowsPerSecond) as Source };
  },
  ...Object.fromEntries(
    Object.entries(SOURCE_CONNECTORS).map(([name, connect]) => [name, connected(connect)]),
  ),
};

export function sourceOf(
  name: string | undefined,
  given: GivenOptions,
  schema: Field[] | undefined,
): TableSource {
  const [format, create] = formatNamed('source', name, FORMATS);
  return { format, ...create(given, schema) };
}
