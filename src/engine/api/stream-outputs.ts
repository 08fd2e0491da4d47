import { SINK_CONNECTORS } from '../connectors/catalog.js';
import type { KafkaSinkOptions } from '../connectors/kafka/index.js';
import type { PostgresOptions } from '../connectors/postgres/index.js';
import type { SqlServerOptions } from '../connectors/sql-server/index.js';
import { givenIn } from '../options.js';
import { foreachPartitionSink } from '../sinks/foreach-partition.js';
import { partFilesSink } from '../sinks/part-files.js';
import { printSink } from '../sinks/print.js';
import type { BatchIdentity, PartitionIdentity, Sink } from '../sinks/sink.js';
import { type SqliteTarget, sqliteSink } from '../sinks/sqlite.js';
import { checkCount, checkFunction, checkOptionNames, checkText, invalidArgument } from './arguments.js';
import type { StreamNode } from './definition.js';
import { RDD } from './rdd.js';

/** The outputs of a stream. They run one at a time, in the order of definition, before the batch is committed. */
export abstract class StreamOutputs<Row> {
  /** @internal */
  readonly node: StreamNode;

  /** @internal */
  constructor(node: StreamNode) {
    this.node = node;
  }

  /** Writes the first records of each batch to the job's log. */
  print(count = 10): void {
    this.#output('print', printSink(checkCount('print', count, 0)));
  }

  /** Runs on the driver and is awaited. After a failure it is called again with the same records and `batch`. */
  foreachRDD(write: (rdd: RDD<Row>, timeMs: number, batch: BatchIdentity) => unknown): void {
    checkFunction('foreachRDD', write);
    this.#output('foreachRDD', {
      signature: 'foreachRDD',
      async commit({ frames, timeMs, identity }) {
        await write(RDD.ofFrames(frames), timeMs, identity);
      },
    });
  }

  /** Runs on the executors, for each partition that has records. A replay gives a partition the same records. */
  foreachPartition(write: (records: Row[], partition: PartitionIdentity) => unknown): void {
    this.#output('foreachPartition', foreachPartitionSink(checkFunction('foreachPartition', write)));
  }

  /** Writes `<prefix>-<batch ms>.<suffix>/part-00000`… and then `_SUCCESS`: strings as they are, the rest as JSON. */
  saveAsTextFiles(prefix: string, suffix = ''): void {
    this.#saveAsFiles('saveAsTextFiles', prefix, suffix);
  }

  /** As `saveAsTextFiles`, but each part is an array for `deserialize` of `node:v8`. */
  saveAsObjectFiles(prefix: string, suffix = ''): void {
    this.#saveAsFiles('saveAsObjectFiles', prefix, suffix);
  }

  /** Writes each batch to a SQLite database, in one transaction that also records the batch. */
  saveToSqlite(path: string, target: SqliteTarget): void {
    const operator = 'saveToSqlite';
    const isStatement = typeof target === 'object' && target !== null && 'sql' in target;
    checkOptionNames(operator, target, isStatement ? ['sql'] : ['table', 'columns', 'key', 'sql']);
    checkText(
      operator,
      isStatement ? target.sql : target.table,
      'the name of a table, or a statement as sql',
    );
    this.#output(operator, sqliteSink(checkText(operator, path, 'the path of a database'), target));
  }

  /** Writes each batch in one transaction, so a consumer that reads only what is committed gets each record once. */
  saveToKafka(options: KafkaSinkOptions): void {
    this.#connect('saveToKafka', 'kafka', options);
  }

  /** Writes each batch to PostgreSQL, in one transaction that also records the batch. */
  saveToPostgres(options: PostgresOptions): void {
    this.#connect('saveToPostgres', 'postgres', options);
  }

  /** The same, for SQL Server and Azure SQL. */
  saveToSqlServer(options: SqlServerOptions): void {
    this.#connect('saveToSqlServer', 'sqlServer', options);
  }

  #connect(operator: string, format: keyof typeof SINK_CONNECTORS, options: object): void {
    this.#output(operator, SINK_CONNECTORS[format](givenIn(operator, options)).sink);
  }

  #saveAsFiles(operator: 'saveAsTextFiles' | 'saveAsObjectFiles', prefix: string, suffix: string): void {
    for (const text of [prefix, suffix]) {
      if (typeof text !== 'string')
        throw invalidArgument(operator, text, 'the start of a path, such as /data/out/counts');
    }
    this.#output(operator, partFilesSink(operator, prefix, suffix));
  }

  #output(operator: string, sink: Sink): void {
    this.node.definition.graph.addOutput(operator, this.node.step, sink);
  }
}
