import { readFile, rm } from 'node:fs/promises';
import { MillraceError } from '../../errors.js';
import { checkReachable, openStorage } from '../../storage/open-storage.js';
import { isUnfinished, type Storage } from '../../storage/storage.js';
import type { ColumnType } from '../database/database.js';
import { losslessType } from '../database/parquet-types.js';
import { quoteName, quoteText } from '../language/tokens.js';
import { columnNamed } from '../plan/relation.js';
import type { ResultBatch, TableSink } from './table-sink.js';

export interface FileSinkSpec {
  format: 'parquet' | 'json' | 'csv' | 'text';
  dir: string;
  partitionBy: string[];
  /** Further options of DuckDB's COPY. */
  copyOptions: string[];
}

const ISO_TIME = "TIMESTAMPFORMAT '%Y-%m-%dT%H:%M:%S.%fZ'";
const WRITERS = {
  parquet: { extension: 'parquet', options: 'FORMAT parquet' },
  json: { extension: 'json', options: `FORMAT json, ${ISO_TIME}` },
  csv: { extension: 'csv', options: `FORMAT csv, ${ISO_TIME}` },
  text: { extension: 'txt', options: "FORMAT csv, HEADER false, QUOTE '', ESCAPE ''" },
};

/** Hive's layout, which Spark and DuckDB both read. No value can lead out of the folder. */
function folderOf(name: string, value: string | null): string {
  const encode = (text: string): string =>
    text.replace(/[\p{Cc}"#%'*/:=?\\[\]^{<>|]/gu, (sign) =>
      `'*`.includes(sign) ? `%${sign.charCodeAt(0).toString(16).toUpperCase()}` : encodeURIComponent(sign),
    );
  return `${encode(name)}=${value ? encode(value) : '__HIVE_DEFAULT_PARTITION__'}`;
}

/** One file for each batch and partition. It appears whole, and a batch that is run again leaves it as it is. */
export function fileSink({ format, dir, partitionBy, copyOptions }: FileSinkSpec): TableSink {
  let storage: Storage;
  const { extension, options } = WRITERS[format];
  const split = (columns: ColumnType[]): { keys: ColumnType[]; values: ColumnType[] } => {
    const keys = partitionBy.map((name) => columnNamed({ columns }, name));
    return { keys, values: columns.filter((column) => !keys.includes(column)) };
  };

  async function writeFile(
    { connection, name: table }: ResultBatch,
    values: ColumnType[],
    where: string,
    path: string,
  ): Promise<void> {
    const stored = (type: string): string =>
      format === 'parquet'
        ? losslessType(type, (lossy) => (lossy.endsWith('HUGEINT') ? 'DECIMAL(38,0)' : 'VARCHAR'))
        : type;
    const items = values.map(
      ({ name, type }) => `CAST(${quoteName(name)} AS ${stored(type)}) AS ${quoteName(name)}`,
    );
    const draft = connection.scratchPath('output');
    await connection.run(
      `COPY (SELECT ${items} FROM ${table} WHERE ${where}) TO ${quoteText(draft)} (${[options, ...copyOptions]})`,
    );
    await storage.putIfAbsent(path, await readFile(draft));
    await rm(draft);
  }

  async function removeDrafts(folders: string[], file: string): Promise<void> {
    for (const name of await storage.list(folders.join('/')))
      if (isUnfinished(name) && name.includes(file)) await storage.delete([...folders, name].join('/'));
  }

  return {
    signature: `${format} files in ${dir}`,
    check(columns, mode) {
      const { values } = split(columns);
      const fault =
        mode !== 'append'
          ? `Files are only added to, so they cannot show ${mode} mode. Use append mode, or a sink with a key such as sqlite.`
          : values.length === 0 || (format === 'text' && values.length > 1)
            ? `Besides its partitions, the ${format} sink would write ${values.length} columns. Select ${format === 'text' ? 'just one' : 'one or more'}.`
            : undefined;
      if (fault) throw new MillraceError('INVALID_OPTION', fault);
    },
    async start(context) {
      await checkReachable(dir, { ...context, mayBeAway: context.isResuming });
      storage = openStorage(dir, { ...context, mayBeAway: true });
    },
    async write(batch) {
      const { connection, identity, columns } = batch;
      const file = `part-${String(identity.batchId).padStart(10, '0')}-${identity.checkpointId.slice(0, 8)}.${extension}`;
      if (batch.rowCount === 0) return;
      const { keys, values } = split(columns);
      const texts = keys.map(({ name }) => `nullif(CAST(${quoteName(name)} AS VARCHAR), '')`);
      const partitions =
        keys.length > 0
          ? await connection.rows<(string | null)[]>(`SELECT DISTINCT ${texts} FROM ${batch.name}`)
          : [[]];
      for (const partition of partitions) {
        const tests = partition.map(
          (value, at) => `${texts[at]} ${value === null ? 'IS NULL' : `= ${quoteText(value)}`}`,
        );
        const folders = partition.map((value, at) => folderOf(keys[at]?.name as string, value));
        if (batch.isReplay) await removeDrafts(folders, file);
        await writeFile(batch, values, tests.join(' AND ') || 'true', [...folders, file].join('/'));
      }
    },
  };
}
