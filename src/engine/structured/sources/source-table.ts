import { errorCode, messageOf } from '../../errors.js';
import { toLine } from '../../sinks/record-text.js';
import type { MalformedRecord, RowCollector } from '../../sources/source.js';
import type { ColumnType, Connection } from '../database/database.js';
import { jsonOf, Misfit, rowOf } from '../database/from-js.js';
import { exportTable, withImport } from '../database/table-transfer.js';
import { type Field, typeSql } from '../language/data-types.js';
import type { BatchTable } from '../operators/batch-table.js';
import { checkedRows, selectBulk } from './readers.js';
import { type Piece, Spool } from './spool.js';
import { JsonLine, type TableSource } from './table-source.js';

/** Pushes a batch's records. It gives the same ones each time. */
export type ReadBatch = (out: RowCollector<unknown>) => Promise<void>;

/**
 * Fills a table with a source's part of a batch. DuckDB reads the bytes as they are where it can. If it
 * objects to any, the batch is read again record by record, which tells what is malformed and where.
 */
export class SourceTable {
  constructor(
    private readonly connection: Connection,
    readonly definition: TableSource & { schema: Field[] },
    private readonly table: BatchTable,
  ) {}

  static columnsOf(schema: Field[]): ColumnType[] {
    return schema.map(({ name, type }) => ({ name, type: typeSql(type) }));
  }

  /** A column that the query does not use is not read, and so cannot be malformed. */
  private get fields(): Field[] {
    if (this.table.isOnlyCounted) return [...this.table.kept];
    return this.definition.schema.filter((field) => this.table.kept.some(({ name }) => name === field.name));
  }

  async clear(): Promise<void> {
    await this.table.fill(undefined);
  }

  /** Resolves to the number of rows. */
  async load(read: ReadBatch, malformed: (record: MalformedRecord) => void): Promise<number> {
    return (
      (await this.withSpool((spool) => this.loadInBulk(read, spool))) ??
      this.withSpool((spool) => this.loadChecking(read, spool, malformed))
    );
  }

  /** For an executor, which exports rows that the driver would pass straight on. */
  keepRows(): void {
    this.table.onlyReader = undefined;
  }

  exportBatch(part: number): Promise<Uint8Array> {
    return exportTable(this.connection, this.table.stored, part);
  }

  async loadExports(exports: readonly Uint8Array[]): Promise<void> {
    await withImport(this.connection, this.table.kept, exports, (values, files) =>
      this.fill([`SELECT ${values} FROM ${files}`]),
    );
  }

  private async withSpool<Result>(work: (spool: Spool) => Promise<Result>): Promise<Result> {
    const spool = new Spool((number) => this.connection.scratchPath(`input-${number}`));
    try {
      return await work(spool);
    } finally {
      spool.remove();
    }
  }

  /** Resolves to nothing at the first sign of trouble. */
  private async loadInBulk(read: ReadBatch, spool: Spool): Promise<number | undefined> {
    let isClean = true;
    const malformed = (): void => {
      isClean = false;
    };
    const ownColumns = this.definition.hasOwnSchema ? this.fields.map(({ name }) => name) : undefined;
    await read({ ...this.rowCollector(spool, malformed), bulk: { ...spool.bulk(() => true), ownColumns } });
    const pieces = spool.finish();
    if (!isClean) return undefined;
    try {
      const selects = selectBulk(pieces, this.fields);
      const isPlainScan =
        selects.length === 1 && ['json', 'delimited'].includes(pieces[0]?.form.kind as string);
      const count = await (isPlainScan ? this.table.fillFromScan(`(${selects})`) : this.fill(selects));
      return pieces.every((piece) => piece.isUnchanged()) ? count : undefined;
    } catch (error) {
      if (errorCode(error) === 'OUT_OF_MEMORY') throw error;
      return undefined;
    }
  }

  private async loadChecking(
    read: ReadBatch,
    spool: Spool,
    malformed: (record: MalformedRecord) => void,
  ): Promise<number> {
    const bulk = spool.bulk(({ kind }) => kind === 'parquet', { mustCopy: true });
    await read({ ...this.rowCollector(spool, malformed), bulk });
    const pieces = spool.finish();
    if (pieces.length === 0) return this.fill([]);
    if (pieces[0]?.form.kind === 'parquet')
      return this.fill(selectBulk(await this.readable(pieces, malformed), this.fields));
    const { faults, rows } = checkedRows(pieces, this.fields);
    const places = new Map(pieces.map(({ path, where }) => [path, where]));
    await this.connection.forEachRow(faults, ({ path, text, field }) => {
      const { name, type } = this.fields[field as number] as Field;
      const reason = `the value of ${name} is not of type ${typeSql(type)}. Correct the record, or declare the column as STRING and convert it in the query.`;
      malformed({ where: places.get(path as string) as string, reason, text: text as string });
    });
    return this.fill([rows]);
  }

  private async readable(pieces: Piece[], malformed: (record: MalformedRecord) => void): Promise<Piece[]> {
    const good: Piece[] = [];
    for (const piece of pieces) {
      try {
        await this.fill(selectBulk([piece], this.fields));
        good.push(piece);
      } catch (error) {
        if (errorCode(error) === 'OUT_OF_MEMORY') throw error;
        const cause = messageOf(error).split('\n')[0]?.replaceAll(piece.path, piece.where);
        malformed({
          where: piece.where,
          reason: `the file cannot be read with this schema (${cause}).`,
          text: '',
        });
      }
    }
    return good;
  }

  private fill(selects: string[]): Promise<number> {
    return this.table.fill(selects.length > 0 ? `(${selects.join(' UNION ALL ')})` : undefined);
  }

  /** Spools records as JSON lines. */
  private rowCollector(spool: Spool, malformed: (record: MalformedRecord) => void): RowCollector<unknown> {
    const { source, schema, prepare } = this.definition;
    const type = { fields: this.fields };
    let where = source.signature;
    const toJsonLine = (record: unknown): string => {
      if (!(record instanceof JsonLine))
        return jsonOf(rowOf(prepare ? prepare(record as never, type.fields) : record, schema), type);
      jsonOf(record.value, type);
      return record.text;
    };
    const push = (record: unknown): void => {
      try {
        spool.addLine(where, toJsonLine(record));
      } catch (error) {
        if (!(error instanceof Misfit)) throw error;
        const text = record instanceof JsonLine ? record.text : toLine(record);
        malformed({ where, reason: `the record does not fit the schema: ${error.message}.`, text });
      }
    };
    return {
      malformed,
      push,
      pushParsed: (value, json) => push(new JsonLine(value, json)),
      enter(place) {
        where = place;
      },
    };
  }
}
