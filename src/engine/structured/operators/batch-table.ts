import type { ColumnType, Connection } from '../database/database.js';
import { quoteName, quoteText } from '../language/tokens.js';

/** Makes or replaces a table of the connection's own. Resolves to its number of rows. */
export function fillTable(connection: Connection, name: string, select: string): Promise<number> {
  return connection.run(`CREATE OR REPLACE TEMP TABLE ${name} AS ${select}`);
}

export function noRows(columns: readonly ColumnType[]): string {
  return `SELECT ${columns.map(({ name, type }) => `CAST(NULL AS ${type}) AS ${quoteName(name)}`)} LIMIT 0`;
}

/** Holds a batch's rows where several statements read them. It stores only the columns that any of them uses. */
export class BatchTable {
  kept: readonly ColumnType[];
  private stored: string;
  private isEmpty = true;

  constructor(
    private readonly connection: Connection,
    readonly name: string,
    private readonly columns: readonly ColumnType[],
    /** The relation that it is filled from, unless that is a source. */
    readonly input?: string,
  ) {
    this.kept = columns;
    this.stored = name;
  }

  async create(): Promise<void> {
    await fillTable(this.connection, this.name, noRows(this.columns));
  }

  /** The other columns stay in name only, and reading one is an error rather than a wrong result. */
  async narrowTo(used: ReadonlySet<string>): Promise<void> {
    const wanted = this.columns.filter(({ name }) => used.has(name));
    if (wanted.length === this.columns.length) return;
    this.kept = wanted.length > 0 ? wanted : this.columns.slice(0, 1);
    this.stored = `${this.name}_stored`;
    const all = this.columns.map((column) => {
      const name = quoteName(column.name);
      const fault = quoteText(`The column ${name} was taken for unused. Please report this.`);
      return this.kept.includes(column) ? name : `CAST(error(${fault}) AS ${column.type}) AS ${name}`;
    });
    await fillTable(this.connection, this.stored, noRows(this.kept));
    await this.connection.run(
      `DROP TABLE ${this.name}; CREATE TEMP VIEW ${this.name} AS SELECT ${all} FROM ${this.stored}`,
    );
  }

  /** What it takes from a table or a subquery. */
  selectFrom(from: string): string {
    return `SELECT ${this.kept.map(({ name }) => quoteName(name))} FROM ${from}`;
  }

  /** Resolves to the number of rows. With nothing to fill it from, it is emptied. */
  async fill(from: string | undefined): Promise<number> {
    if (from === undefined && this.isEmpty) return 0;
    const count = await fillTable(
      this.connection,
      this.stored,
      from === undefined ? noRows(this.kept) : this.selectFrom(from),
    );
    this.isEmpty = count === 0;
    return count;
  }
}
