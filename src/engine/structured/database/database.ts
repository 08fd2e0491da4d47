import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import {
  ANY,
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBMaterializedResult,
  DuckDBScalarFunction,
  VARCHAR,
} from '@duckdb/node-api';
import { MillraceError, messageOf, preview } from '../../errors.js';
import { asNativeCall } from '../../runtime/last-words.js';
import type { DatabaseRoom } from '../../runtime/runtime.js';
import { formatBytes } from '../../units.js';
import { jsonOf, plainText } from './from-js.js';
import type { JsFunction } from './js-functions.js';
import { SET_UP } from './macros.js';
import { toJsValue } from './to-js.js';

export type Row = Record<string, unknown>;

/** As DuckDB describes it. */
export interface ColumnType {
  name: string;
  type: string;
}

interface Shared {
  instance: DuckDBInstance;
  dir: string;
  functions: Set<JsFunction>;
  /** DuckDB hands back only the message of what a function threw. */
  lastThrown?: Error;
}

async function openShared({ threads, memoryBytes, scratchDir }: DatabaseRoom): Promise<Shared> {
  await mkdir(scratchDir, { recursive: true });
  const dir = await mkdtemp(join(scratchDir, 'millrace-sql-'));
  const instance = await DuckDBInstance.create(':memory:', {
    threads: String(threads),
    memory_limit: `${Math.floor(memoryBytes)}B`,
    temp_directory: join(dir, 'spill'),
    autoinstall_known_extensions: 'false',
    // A plan must not depend on what the tables hold, since it is asked which columns it reads while they are empty.
    disabled_optimizers: 'statistics_propagation',
    // Scratch files keep their names from batch to batch.
    enable_external_file_cache: 'false',
  });
  const connection = await instance.connect();
  await connection.run(SET_UP);
  connection.closeSync();
  return { instance, dir, functions: new Set() };
}

function* rowsOf(result: DuckDBMaterializedResult): Generator<unknown[]> {
  for (let at = 0; at < result.chunkCount; at++) yield* result.getChunk(at).convertRows(toJsValue);
}

/** The DuckDB of one session. It exists only while something is connected to it. */
export class Database {
  private shared: Promise<Shared> | undefined;
  private openCount = 0;
  private lastId = 0;

  constructor(private readonly room: DatabaseRoom) {}

  async connect(): Promise<Connection> {
    this.openCount++;
    this.shared ??= openShared(this.room);
    try {
      const shared = await this.shared;
      const id = ++this.lastId;
      return new Connection(id, await shared.instance.connect(), shared, this.room, () => this.release());
    } catch (error) {
      await this.release().catch(() => undefined);
      throw error;
    }
  }

  private async release(): Promise<void> {
    if (--this.openCount > 0) return;
    const opening = this.shared as Promise<Shared>;
    this.shared = undefined;
    const { instance, dir } = await opening;
    instance.closeSync();
    await rm(dir, { recursive: true, force: true });
  }
}

/** Runs one statement at a time. Its temporary tables and views are its own. */
export class Connection {
  constructor(
    readonly id: number,
    private readonly native: DuckDBConnection,
    private readonly shared: Shared,
    readonly room: DatabaseRoom,
    private readonly release: () => Promise<void>,
  ) {}

  /** The path of a file that only this connection uses. */
  scratchPath(name: string): string {
    return join(this.shared.dir, `${this.id}-${name}`);
  }

  /** Gives the rows of the last statement. */
  async rows<Values extends unknown[] = unknown[]>(sql: string, parameters?: string[]): Promise<Values[]> {
    return [...rowsOf(await this.execute(sql, parameters))] as Values[];
  }

  /** Gives the first value, which for a statement that writes is the number of rows. */
  async run<Value = number>(sql: string, parameters?: string[]): Promise<Value> {
    return (await this.rows(sql, parameters))[0]?.[0] as Value;
  }

  /** Converts a few thousand rows at a time. */
  async forEachRow(sql: string, visit: (row: Row) => unknown): Promise<void> {
    const result = await this.execute(sql);
    const names = result.deduplicatedColumnNames();
    for (const values of rowsOf(result)) {
      const pending = visit(Object.fromEntries(names.map((name, at) => [name, values[at]])));
      if (pending instanceof Promise) await pending;
    }
  }

  async describe(select: string): Promise<ColumnType[]> {
    return (await this.rows<[string, string]>(`DESCRIBE ${select}`)).map(([name, type]) => ({ name, type }));
  }

  /** The function gives text, which the query then casts. */
  register(jsFunction: JsFunction): void {
    const { shared } = this;
    if (shared.functions.has(jsFunction)) return;
    const { sqlName, label, returnType, call } = jsFunction;
    const textOf = (args: unknown[]): string | null => {
      try {
        const value = call(...(args as never[]));
        return typeof returnType === 'string' ? plainText(value, returnType) : jsonOf(value, returnType);
      } catch (cause) {
        const message = `The function ${label} failed on ${preview(args)}: ${messageOf(cause)}`;
        shared.lastThrown = new Error(message, { cause });
        throw shared.lastThrown;
      }
    };
    this.native.registerScalarFunction(
      DuckDBScalarFunction.create({
        name: sqlName,
        returnType: VARCHAR,
        varArgsType: ANY,
        specialHandling: true,
        volatile: true,
        mainFunction(_info, input, output) {
          for (let at = 0; at < input.rowCount; at++)
            output.setItem(at, textOf(input.convertRowValues(at, toJsValue)));
          output.flush();
        },
      }),
    );
    shared.functions.add(jsFunction);
  }

  async close(): Promise<void> {
    this.native.closeSync();
    await this.release();
  }

  private execute(sql: string, parameters?: string[]): Promise<DuckDBMaterializedResult> {
    return asNativeCall(() => this.native.run(sql, parameters)).catch((error: unknown) => {
      throw this.explain(error);
    });
  }

  private explain(error: unknown): Error {
    // The place that DuckDB points to is in generated SQL, which the job's author has never seen.
    const message = messageOf(error).replace(/\s+LINE \d+: [\s\S]*$/, '');
    const { lastThrown } = this.shared;
    if (lastThrown && message.includes(lastThrown.message)) return lastThrown;
    if (/^IO Error/.test(message)) return new Error(message);
    if (!/^Out of Memory/.test(message)) return new MillraceError('INVALID_SQL', message);
    return new MillraceError(
      'OUT_OF_MEMORY',
      `SQL ran out of memory at its limit of ${formatBytes(this.room.memoryBytes)}, which is half of the job's. ` +
        'Raise executorMemory, or bound the state with a watermark.',
    );
  }
}
