import type mssql from 'mssql';
import type { BatchIdentity } from '../../sinks/sink.js';
import type { Layout, Session } from '../sql/database.js';
import type { SqlSettings } from '../sql/options.js';
import { type CatalogRow, FIND, type SqlServerColumn, type SqlServerTarget, targetOf } from './catalog.js';
import * as sql from './statements.js';

export type Mssql = typeof mssql;

interface ServerMessage {
  number: number;
  /** The severity. */
  class: number;
  message: string;
}

export const NO_ENCRYPTION = 'the server offers no encryption';
const CANCEL_TIMEOUT_MS = 1000;

/** The client drops the number of an error at login or commit, and reports the last error in place of the first. */
export class ServerError extends Error {
  constructor(readonly first: ServerMessage) {
    super(`${first.message.replace(/\.$/, '')} (error ${first.number})`);
  }
}

/**
 * With Encrypt=true the client still logs in over plain text if the server, or someone between, says that it has no
 * encryption. It has no option against that, so the step that sends the password is guarded.
 */
function insistOnTls(connection: mssql.Connection): void {
  const steps = connection as unknown as { sendLogin7Packet(): void };
  const logIn = steps.sendLogin7Packet.bind(connection);
  let isSecure = false;
  connection.on('secure', () => {
    isSecure = true;
  });
  steps.sendLogin7Packet = () => {
    if (!isSecure) throw new Error(NO_ENCRYPTION);
    // Azure redirects a login, and the next server has to offer it too.
    isSecure = false;
    logIn();
  };
}

/** The client has connections only in pools, so this is a pool of one. */
export class SqlServerSession implements Session<SqlServerTarget> {
  private readonly pool: mssql.ConnectionPool;
  private connection: { close(): void } | undefined;
  private transaction: mssql.Transaction | undefined;
  private firstError: ServerMessage | undefined;

  private constructor(
    private readonly client: Mssql,
    config: mssql.config,
    private readonly settings: SqlSettings,
  ) {
    this.pool = new client.ConnectionPool({
      ...config,
      requestTimeout: settings.timeoutMs,
      pool: { min: 0, max: 1 },
      options: {
        ...config.options,
        appName: 'millrace',
        // XACT_ABORT: an error or a timeout ends the transaction, and not only its statement.
        abortTransactionOnError: true,
        enableImplicitTransactions: false,
        cancelTimeout: CANCEL_TIMEOUT_MS,
        // The engine does the retrying, and says so in the log.
        maxRetriesOnTransientErrors: 0,
      },
      beforeConnect: (connection) => {
        this.connection = connection;
        if ((config.options?.encrypt ?? true) === true) insistOnTls(connection);
        connection.on('errorMessage', (message: ServerMessage) => {
          this.firstError ??= message;
        });
      },
    });
    // The call that is under way, or the next one, fails too.
    this.pool.on('error', () => undefined);
  }

  static async open(client: Mssql, config: mssql.config, settings: SqlSettings): Promise<SqlServerSession> {
    const session = new SqlServerSession(client, config, settings);
    await session.attempt(() => session.pool.connect());
    return session;
  }

  async findTarget(): Promise<SqlServerTarget | undefined> {
    const { kind, name } = this.settings;
    return targetOf(await this.run<CatalogRow>(FIND[kind], { name }));
  }

  async prepare({ target }: Layout<SqlServerTarget>): Promise<void> {
    await this.begin();
    await this.run(sql.createBatchTable(target), { name: sql.batchTableOf(target) });
    await this.commit();
  }

  async begin(): Promise<void> {
    const transaction = this.pool.transaction();
    await this.attempt(() => transaction.begin(this.client.ISOLATION_LEVEL.READ_COMMITTED));
    this.transaction = transaction;
  }

  async claim(target: SqlServerTarget, identity: BatchIdentity): Promise<boolean> {
    const [result] = await this.run<{ claimed: number }>(sql.claimBatch(target), { ...identity });
    return result?.claimed !== 0;
  }

  async clear(target: SqlServerTarget): Promise<void> {
    await this.run(`DELETE FROM ${target.name};`);
  }

  async write(layout: Layout<SqlServerTarget>, rows: unknown[][]): Promise<void> {
    const statement = this.settings.kind === 'table' ? sql.insertRows(layout) : sql.callForRows(layout);
    await this.run(statement, { rows: sql.rowsAsJson(rows) });
  }

  async commit(): Promise<void> {
    await this.attempt(async () => this.transaction?.commit());
    this.transaction = undefined;
  }

  async convert(column: SqlServerColumn, values: unknown[]): Promise<void> {
    const rows = sql.rowsAsJson(values.map((value) => [value]));
    await this.run(`SELECT MAX(DATALENGTH(c0)) AS longest FROM (${sql.selectRows([column])}) AS converted;`, {
      rows,
    });
  }

  /** The pool waits for a transaction to give its connection back, which the failing rollback does at once. */
  async close(): Promise<void> {
    this.connection?.close();
    await this.transaction?.rollback().catch(() => undefined);
    await this.pool.close().catch(() => undefined);
  }

  private async run<Row>(text: string, parameters: Record<string, string | number> = {}): Promise<Row[]> {
    const request = (this.transaction ?? this.pool).request();
    for (const [name, value] of Object.entries(parameters))
      request.input(name, this.client.NVarChar(name === 'rows' ? this.client.MAX : 4000), String(value));
    return (await this.attempt(() => request.query<Row>(text))).recordset ?? [];
  }

  private async attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    this.firstError = undefined;
    try {
      return await call();
    } catch (error) {
      throw this.firstError ? new ServerError(this.firstError) : error;
    }
  }
}
