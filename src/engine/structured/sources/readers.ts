import { type BulkForm, FIELD_START, NULL_FIELD } from '../../sources/source.js';
import { MIB } from '../../units.js';
import { type Field, typeInJson, typeSql } from '../language/data-types.js';
import { isSameName, quoteName, quoteText } from '../language/tokens.js';
import type { Piece } from './spool.js';

// The SQL that reads a batch's files. It leaves DuckDB nothing to guess, from their names or their content.

const AS_THEY_ARE = "compression = 'uncompressed', hive_partitioning = false";
const STRICT_CSV = `${AS_THEY_ARE}, auto_detect = false, header = false, strict_mode = true`;
/** Sizes DuckDB's buffers. A longer line is an error, and so is read record by record. */
const USUAL_LINE_BYTES = MIB;
/** Splits no line. One that holds it all the same is an error, and so is read record by record. */
const NO_DELIMITER = '\u0001\u0002\u0003';

function pathsOf(pieces: Piece[]): string {
  return `[${pieces.map(({ path }) => quoteText(path))}]`;
}

function casts(fields: Field[], sourceOf: (field: Field) => string): string {
  return fields
    .map((field) => `CAST(${sourceOf(field)} AS ${typeSql(field.type)}) AS ${quoteName(field.name)}`)
    .join(', ');
}

function selectCsv(paths: string, { delimiter, names }: BulkForm & { kind: 'csv' }, fields: Field[]): string {
  const columns = names.map((_, at) => `c${at}`);
  const dialect = `delim = ${quoteText(delimiter)}, quote = '"', escape = '"', columns = {${columns.map((name) => `${name}: 'VARCHAR'`)}}`;
  // A row with nothing in it is no row. A missing column is an error here, and explained when the batch is read again.
  const isFilled = columns.map((name) => `regexp_matches(${name}, '[^\\s\\p{Z}\\x{feff}]')`).join(' OR ');
  // DuckDB takes a quote after several spaces for data.
  const isMisread = columns.map((name) => `(${name} LIKE ' %' AND ltrim(${name}) LIKE '"%')`).join(' OR ');
  const sourceOf = (field: Field): string =>
    columns[names.findIndex((name) => isSameName(name, field.name))] ?? 'missing';
  return `SELECT ${casts(fields, sourceOf)} FROM read_csv(${paths}, ${STRICT_CSV}, ${dialect}) WHERE CASE WHEN ${isMisread} THEN error('spaces before a quote') ELSE ${isFilled} END`;
}

function selectDelimited(paths: string, names: readonly string[], fields: Field[]): string {
  const [start, absent] = [FIELD_START, NULL_FIELD].map((code) => quoteText(String.fromCharCode(code)));
  const columns = ['before', ...names].map((name) => `${quoteText(name)}: 'VARCHAR'`);
  const dialect = `delim = ${start}, nullstr = ${absent}, new_line = '\\n', quote = '', escape = '', columns = {${columns}}`;
  const sourceOf = ({ name, type }: Field): string =>
    type === 'TIMESTAMPTZ' ? `timestamp_millis(${quoteName(name)})` : quoteName(name);
  return `SELECT ${casts(fields, sourceOf)} FROM read_csv(${paths}, ${STRICT_CSV}, ${dialect})`;
}

function selectAlike(pieces: Piece[], fields: Field[]): string {
  const { form } = pieces[0] as Piece;
  const paths = pathsOf(pieces);
  switch (form.kind) {
    case 'json': {
      const columns = fields.map(({ name, type }) => `${quoteText(name)}: ${quoteText(typeInJson(type))}`);
      return `SELECT ${casts(fields, ({ name }) => quoteName(name))} FROM read_json(${paths}, ${AS_THEY_ARE}, format = 'newline_delimited', records = true, maximum_object_size = ${USUAL_LINE_BYTES}, columns = {${columns}})`;
    }
    case 'csv':
      return selectCsv(paths, form, fields);
    case 'delimited':
      return selectDelimited(paths, form.names, fields);
    case 'text': {
      const dialect = `delim = '${NO_DELIMITER}', quote = '', escape = '', columns = {line: 'VARCHAR'}`;
      return `SELECT ${casts(fields, () => "coalesce(line, '')")} FROM read_csv(${paths}, ${STRICT_CSV}, ${dialect})`;
    }
    case 'parquet':
      return `SELECT ${casts(fields, ({ name }) => quoteName(name))} FROM read_parquet(${paths}, hive_partitioning = false)`;
  }
}

/** One SELECT for each run of pieces with the same form. Any record that does not fit makes it fail. */
export function selectBulk(pieces: Piece[], fields: Field[]): string[] {
  const runs: Piece[][] = [];
  for (const piece of pieces) {
    const last = runs.at(-1);
    // Parquet files that are read together are all cast to the types of the first.
    const isAlike =
      piece.form.kind !== 'parquet' && JSON.stringify(last?.[0]?.form) === JSON.stringify(piece.form);
    if (last && isAlike) last.push(piece);
    else runs.push([piece]);
  }
  return runs.map((run) => selectAlike(run, fields));
}

/** For JSON lines of the right shape. `faults` has the `path`, `text` and `field` of each value that cannot be cast. */
export function checkedRows(pieces: Piece[], fields: Field[]): { rows: string; faults: string } {
  const asText = typeSql({ fields }, (plain) => (plain === 'JSON' ? plain : 'VARCHAR'));
  const lines = `read_ndjson_objects(${pathsOf(pieces)}, ${AS_THEY_ARE}, filename = true)`;
  const parsed = `SELECT filename AS path, CAST(json AS VARCHAR) AS text, from_json(json, ${quoteText(JSON.stringify(asText))}) AS raw FROM ${lines}`;
  const rawOf = ({ name }: Field): string => `raw.${quoteName(name)}`;
  const checks = fields.map(
    (field, at) =>
      `WHEN ${rawOf(field)} IS NOT NULL AND try(CAST(${rawOf(field)} AS ${typeSql(field.type)})) IS NULL THEN ${at}`,
  );
  const checked = `(SELECT *, CASE ${checks.join(' ')} END AS field FROM (${parsed}))`;
  return {
    rows: `SELECT ${casts(fields, rawOf)} FROM ${checked} WHERE field IS NULL`,
    faults: `SELECT path, text, field FROM ${checked} WHERE field IS NOT NULL`,
  };
}
