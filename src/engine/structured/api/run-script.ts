import { MillraceError, messageOf } from '../../errors.js';
import { type Connection, parseScript, type Statement, type WatermarkClause } from '../language/script.js';
import { isSameName } from '../language/tokens.js';
import type { OutputMode } from '../plan/relation.js';
import type { DataFrame } from './data-frame.js';
import { DataFrameReader, DataStreamReader } from './readers.js';
import { SparkSession } from './session.js';
import type { DataStreamWriter } from './stream-writer.js';
import { Trigger } from './trigger.js';

/** Runs the statements of a `.sql` job. */
class Script {
  readonly writers: [Statement, DataStreamWriter][] = [];
  private readonly spark = SparkSession.builder().getOrCreate();
  private readonly sinks = new Map<string, Connection>();

  constructor(private readonly args: readonly string[]) {}

  declare(statement: Statement): void {
    const { name } = statement;
    if (statement.kind === 'sink') this.sinks.set(name.toLowerCase(), statement);
    else if (statement.kind === 'insert')
      this.writers.push([statement, this.writerOf(name, this.spark.sql(statement.query))]);
    else if (statement.kind === 'view')
      this.watermarked(this.spark.sql(statement.query), statement.watermark).createOrReplaceTempView(name);
    else {
      const reader = new (statement.kind === 'stream' ? DataStreamReader : DataFrameReader)(
        this.spark.core,
        statement.schema,
      );
      const rows = reader.format(statement.format).options(this.filledIn(statement.options)).load();
      this.watermarked(rows, statement.watermark).createOrReplaceTempView(name);
    }
  }

  private watermarked(rows: DataFrame, clause: WatermarkClause | undefined): DataFrame {
    return clause
      ? rows.withWatermark(clause.column, { milliseconds: clause.delayMs }, this.filledIn(clause.options))
      : rows;
  }

  private writerOf(name: string, rows: DataFrame): DataStreamWriter {
    const { format, options } = this.sinks.get(name.toLowerCase()) as Connection;
    const writer = rows.writeStream.queryName(name).format(format);
    for (const [key, value] of Object.entries(this.filledIn(options))) {
      if (isSameName(key, 'outputMode')) writer.outputMode(value as OutputMode);
      else if (!isSameName(key, 'trigger')) writer.option(key, value);
      else
        writer.trigger(
          isSameName(value, 'availableNow') ? Trigger.AvailableNow() : Trigger.ProcessingTime(value),
        );
    }
    return writer;
  }

  /** Only the values of options take parameters, so none can ever become SQL. */
  private filledIn(options: Record<string, string>): Record<string, string> {
    const lookUp = (written: string, key: string): string => {
      const isArgument = /^\d+$/.test(key);
      const value = isArgument ? this.args[Number(key) - 1] : this.spark.conf.get(key);
      if (value !== undefined) return value;
      throw new MillraceError(
        'INVALID_OPTION',
        `${written} has no value. Give the job ${isArgument ? `${key} or more args` : `the conf key ${key}`}.`,
      );
    };
    return Object.fromEntries(
      Object.entries(options).map(([key, value]) => [key, value.replace(/\$\{([^}]+)\}/g, lookUp)]),
    );
  }
}

async function inLineOf<Result>(
  { line, name }: Statement,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (cause) {
    throw new Error(`Line ${line} (${name}): ${messageOf(cause)}`, { cause });
  }
}

/** The `main` of a `.sql` job. Each INSERT is a query, named after its sink. */
export async function runScript(text: string, args: readonly string[]): Promise<void> {
  const script = new Script(args);
  for (const statement of parseScript(text)) await inLineOf(statement, () => script.declare(statement));
  const runs = script.writers.map(([statement, writer]) =>
    inLineOf(statement, async () => (await writer.start()).awaitTermination()),
  );
  await Promise.all(runs);
}
