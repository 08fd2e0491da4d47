import { checkArray, checkText } from '../../api/arguments.js';
import { confOf, type JobConf } from '../../api/job-conf.js';
import { MillraceError } from '../../errors.js';
import { currentRuntime, type Runtime } from '../../runtime/runtime.js';
import { parseSchema } from '../language/data-types.js';
import { quoteName } from '../language/tokens.js';
import { DataFrame } from './data-frame.js';
import type { StreamingQueryManager } from './query-manager.js';
import { DataFrameReader, DataStreamReader, frameOfRecords } from './readers.js';
import { SessionCore } from './session-core.js';
import { defineUdf, type UserDefinedFunction } from './udf.js';

export interface SessionBuilder {
  /** The request names the job, so this has no effect. */
  appName(name: string): SessionBuilder;
  getOrCreate(): SparkSession;
}

export interface UdfRegistration {
  /** Lets SQL call a JavaScript function. The type of its result is in Spark's notation, and `string` by default. */
  register(name: string, call: (...args: never[]) => unknown, returnType?: string): UserDefinedFunction;
}

const sessions = new WeakMap<Runtime, SparkSession>();

/** The way into Structured Streaming. A job has one. */
export class SparkSession {
  readonly conf: JobConf;
  readonly streams: StreamingQueryManager;
  readonly udf: UdfRegistration;
  /** @internal */
  readonly core: SessionCore;

  private constructor(runtime: Runtime) {
    this.core = new SessionCore(runtime);
    this.conf = confOf(runtime.conf);
    this.streams = this.core.streams;
    this.udf = {
      register: (name, call, returnType = 'string') => {
        const { jsFunction, apply } = defineUdf(
          'register',
          checkText('register', name, 'a name and a function'),
          call,
          returnType,
        );
        this.core.functions.set(name.toLowerCase(), jsFunction);
        return apply;
      },
    };
  }

  static builder(): SessionBuilder {
    const builder: SessionBuilder = {
      appName: () => builder,
      getOrCreate() {
        const runtime = currentRuntime();
        if (!sessions.has(runtime)) sessions.set(runtime, new SparkSession(runtime));
        return sessions.get(runtime) as SparkSession;
      },
    };
    return builder;
  }

  get readStream(): DataStreamReader {
    return new DataStreamReader(this.core);
  }

  get read(): DataFrameReader {
    return new DataFrameReader(this.core);
  }

  /** One SELECT, in DuckDB's SQL, over the views as they are now. */
  sql(query: string): DataFrame {
    checkText('sql', query, 'a SELECT');
    const views = new Map(this.core.views);
    return DataFrame.of(this.core, (planner) => planner.sql(query, views));
  }

  table(name: string): DataFrame {
    if (this.core.views.has(checkText('table', name, 'the name of a view').toLowerCase()))
      return this.sql(`FROM ${quoteName(name)}`);
    throw new MillraceError(
      'NO_SUCH_TABLE',
      `There is no view ${name}. Make one with createOrReplaceTempView(), or with a memory sink.`,
    );
  }

  /** A table of objects, or with a schema also of tuples. */
  createDataFrame(rows: readonly unknown[], schema?: string): DataFrame {
    return frameOfRecords(
      this.core,
      checkArray('createDataFrame', rows, 'an array of rows'),
      schema === undefined ? undefined : parseSchema(schema),
    );
  }

  /** Stops every query, gracefully. */
  async stop(): Promise<void> {
    await Promise.all(this.streams.active.map((query) => query.stop()));
  }
}
