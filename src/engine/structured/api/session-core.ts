import { awaitedByBatch } from '../../driver/batch-scope.js';
import type { Runtime } from '../../runtime/runtime.js';
import { parseEngineSettings } from '../../settings.js';
import type { Connection, Database } from '../database/database.js';
import type { JsFunction } from '../database/js-functions.js';
import type { PlanRelation } from '../plan/planner.js';
import type { OutputMode } from '../plan/relation.js';
import type { ResultTable } from '../sinks/table-sink.js';
import { StreamingQueryManager } from './query-manager.js';

/** What a session's DataFrames share. DuckDB and the planner are loaded when the first of them is run. */
export class SessionCore {
  readonly views = new Map<string, PlanRelation>();
  readonly functions = new Map<string, JsFunction>();
  readonly streams: StreamingQueryManager;
  private database: Database | undefined;

  constructor(readonly runtime: Runtime) {
    this.streams = new StreamingQueryManager(runtime);
  }

  async connect(): Promise<Connection> {
    const { Database } = await import('../database/database.js');
    this.database ??= new Database(this.runtime.databaseRoom);
    return this.database.connect();
  }

  /** Inside a batch, the commit waits for it even if the job does not. */
  read<Result>(
    planRelation: PlanRelation,
    use: (table: ResultTable) => Promise<Result>,
    mode?: OutputMode,
  ): Promise<Result> {
    const { conf, clock, log } = this.runtime;
    const read = async (): Promise<Result> => {
      const { planStaticQuery } = await import('../run/static-query.js');
      const connection = await this.connect();
      try {
        return await use(
          await planStaticQuery(
            { connection, names: this, mode, settings: parseEngineSettings(conf), clock, log },
            planRelation,
          ),
        );
      } finally {
        await connection.close();
      }
    };
    return awaitedByBatch(read());
  }
}
