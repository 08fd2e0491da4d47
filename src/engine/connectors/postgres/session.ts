import pg from 'pg';
import type { BatchIdentity } from '../../sinks/sink.js';
import type { Layout, Session } from '../sql/database.js';
import type { SqlSettings } from '../sql/options.js';
import { type CatalogRow, FIND, type PostgresColumn, type PostgresTarget, targetOf } from './catalog.js';
import * as sql from './statements.js';

const CONNECT_TIMEOUT_MS = 10_000;
/** The server's own timeout gets this long to arrive, as its message says more. */
const GRACE_MS = 1000;

/** It sets nothing that outlasts a transaction, so a pooler may stand between it and the server. */
export class PostgresSession implements Session<PostgresTarget> {
  /** Why the connection ended between two statements. */
  private loss: Error | undefined;

  private constructor(
    private readonly client: pg.Client,
    private readonly settings: SqlSettings,
  ) {
    client.on('error', (error) => {
      this.loss ??= error;
    });
  }

  static async open(connectionString: string, settings: SqlSettings): Promise<PostgresSession> {
    const client = new pg.Client({
      connectionString,
      fallback_application_name: 'millrace',
      keepAlive: true,
      keepAliveInitialDelayMillis: 30_000,
      connectionTimeoutMillis: Math.min(CONNECT_TIMEOUT_MS, settings.timeoutMs + GRACE_MS),
      query_timeout: settings.timeoutMs + GRACE_MS,
    });
    const session = new PostgresSession(client, settings);
    try {
      await client.connect();
      return session;
    } catch (error) {
      await session.close();
      throw error;
    }
  }

  async findTarget(): Promise<PostgresTarget | undefined> {
    const { kind, name } = this.settings;
    return targetOf((await this.run<CatalogRow>(FIND[kind], [name])).rows);
  }

  /** EXPLAIN checks rights and the key's index, and fires no trigger. */
  async prepare(layout: Layout<PostgresTarget>): Promise<void> {
    const { target, columns } = layout;
    await this.begin();
    // Creating needs a right that a user who finds the table there may lack.
    const missing = await this.run('SELECT 1 WHERE to_regclass($1) IS NULL', [sql.batchTableOf(target)]);
    if (missing.rowCount === 1) await this.run(sql.createBatchTable(target));
    await this.run(`EXPLAIN ${sql.claimBatch(target)}`, ['', 0, 0]);
    if (this.settings.overwrite) await this.run(`EXPLAIN DELETE FROM ${target.name}`);
    if (this.settings.kind === 'table' && columns.length > 0)
      await this.run(`EXPLAIN ${sql.insertRows(layout)}`, ['[]']);
    await this.commit();
  }

  async begin(): Promise<void> {
    await this.run(sql.begin(this.settings.timeoutMs));
  }

  async claim(target: PostgresTarget, { checkpointId, outputId, batchId }: BatchIdentity): Promise<boolean> {
    return (await this.run(sql.claimBatch(target), [checkpointId, outputId, batchId])).rowCount === 1;
  }

  /** TRUNCATE would block readers, and show an empty table to those with an older snapshot. */
  async clear(target: PostgresTarget): Promise<void> {
    await this.run(`DELETE FROM ${target.name}`);
  }

  async write(layout: Layout<PostgresTarget>, rows: unknown[][]): Promise<void> {
    const json = sql.rowsAsJson(rows);
    if (this.settings.kind === 'table') return void (await this.run(sql.insertRows(layout), [json]));
    await this.run('SELECT set_config($1, $2, true) IS NULL', [sql.ROWS_SETTING, json]);
    await this.run(sql.callForRows(layout));
  }

  async commit(): Promise<void> {
    await this.run('COMMIT');
  }

  async convert(column: PostgresColumn, values: unknown[]): Promise<void> {
    const json = sql.rowsAsJson(values.map((value) => [value]));
    await this.run(`SELECT count(c0) FROM (${sql.selectRows([column])}) given`, [json]);
  }

  /** The client says goodbye and then waits for the server to hang up, which one that hangs never does. */
  async close(): Promise<void> {
    const ended = this.client.end();
    const timer = setTimeout(() => this.client.connection.stream.destroy(), GRACE_MS);
    await ended;
    clearTimeout(timer);
  }

  private async run<Row extends pg.QueryResultRow>(
    text: string,
    values?: unknown[],
  ): Promise<pg.QueryResult<Row>> {
    if (this.loss) throw this.loss;
    return this.client.query<Row>(text, values);
  }
}
