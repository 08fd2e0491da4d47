import type { ColumnType, Connection } from '../database/database.js';
import { explain } from '../database/explain.js';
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
  /** The table behind the view that has its name. */
  readonly stored: string;
  /** Set where just one other table is filled from it, and from nothing else. */
  onlyReader: BatchTable | undefined;
  /** Whether nothing is read of it but the number of its rows. */
  isOnlyCounted = false;
  private isEmpty = true;
  private isFilledAhead = false;

  constructor(
    private readonly connection: Connection,
    readonly name: string,
    private readonly columns: readonly ColumnType[],
    /** The relation that it is filled from, unless that is a source. */
    readonly input?: string,
  ) {
    this.kept = columns;
    this.stored = `${name}_stored`;
  }

  async create(): Promise<void> {
    await fillTable(this.connection, this.stored, noRows(this.kept));
    await this.show(this.stored);
  }

  async narrowTo(isUsed: (name: string) => boolean): Promise<void> {
    const used = this.columns.filter(({ name }) => isUsed(name));
    // A table needs a column, and any value can be read as text.
    this.kept = used.length > 0 ? used : [{ name: this.columns[0]?.name as string, type: 'VARCHAR' }];
    this.isOnlyCounted = used.length === 0;
    if (used.length < this.columns.length) await this.create();
  }

  /** What it takes from a table or a subquery. */
  selectFrom(from: string): string {
    return `SELECT ${this.isOnlyCounted ? "''" : this.kept.map(({ name }) => quoteName(name))} FROM ${from}`;
  }

  /** Resolves to the number of rows. With nothing to fill it from, it is emptied. */
  async fill(from: string | undefined): Promise<number> {
    if (this.onlyReader) this.onlyReader.isFilledAhead = false;
    if (from === undefined && this.isEmpty) return 0;
    const count = await fillTable(
      this.connection,
      this.stored,
      from === undefined ? noRows(this.kept) : this.selectFrom(from),
    );
    this.isEmpty = count === 0;
    return count;
  }

  async fillFromInput(): Promise<void> {
    if (!this.isFilledAhead) await this.fill(this.input);
    this.isFilledAhead = false;
  }

  /** The same for a scan that yields each of its rows whatever is asked of it. Rows that have one reader are not stored. */
  async fillFromScan(from: string): Promise<number> {
    const reader = this.onlyReader;
    if (!reader) return this.fill(from);
    try {
      await this.show(from);
      const fill = `CREATE OR REPLACE TEMP TABLE ${reader.stored} AS ${reader.selectFrom(reader.input as string)}`;
      const scans = (await explain(this.connection, fill, { runs: true })).filter(
        ({ children }) => children.length === 0,
      );
      reader.isFilledAhead = true;
      return scans.reduce((sum, { operator_cardinality = 0 }) => sum + operator_cardinality, 0);
    } finally {
      await this.show(this.stored);
    }
  }

  /** A column that is not kept stays in name only, and reading it is an error rather than a wrong result. */
  private async show(from: string): Promise<void> {
    const items = this.columns.map((column) => {
      const name = quoteName(column.name);
      const fault = quoteText(`The column ${name} was taken for unused. Please report this.`);
      return this.kept.includes(column) ? name : `CAST(error(${fault}) AS ${column.type}) AS ${name}`;
    });
    await this.connection.run(`CREATE OR REPLACE TEMP VIEW ${this.name} AS SELECT ${items} FROM ${from}`);
  }
}
