import type { Connection } from '../database/database.js';
import type { Relation } from '../plan/relation.js';
import type { ResultTable } from '../sinks/table-sink.js';

/** Holds a batch's output, so that a sink which tries again gets the same rows. */
export class QueryResult {
  readonly table: ResultTable;

  constructor(
    private readonly connection: Connection,
    private readonly output: Relation,
  ) {
    this.table = {
      connection,
      name: `millrace_result_${connection.id}`,
      columns: output.columns.map(({ name, type }) => ({ name, type })),
    };
  }

  /** Resolves to the number of rows. */
  fill(): Promise<number> {
    return this.connection.run(`CREATE OR REPLACE TABLE ${this.table.name} AS FROM ${this.output.name}`);
  }

  async drop(): Promise<void> {
    await this.connection.run(`DROP TABLE IF EXISTS ${this.table.name}`);
  }
}
