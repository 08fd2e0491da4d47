import { checkArray, invalidArgument } from '../../api/arguments.js';
import { MillraceError } from '../../errors.js';
import { asBoolean, asGiven, parseOptions } from '../../options.js';
import { queueSource } from '../../sources/queue.js';
import { Receiver } from '../../sources/receivers/receiver.js';
import { receiverSource } from '../../sources/receivers/receiver-source.js';
import type { Source } from '../../sources/source.js';
import { type Field, parseSchema } from '../language/data-types.js';
import { sourceOf } from '../sources/formats.js';
import type { TableSource } from '../sources/table-source.js';
import { DataFrame } from './data-frame.js';
import { OptionBuilder } from './option-builder.js';
import type { SessionCore } from './session-core.js';

const takenReceivers = new WeakSet<object>();

/** Reads a table, once for each query or action that uses it. */
export class DataFrameReader extends OptionBuilder {
  /** @internal */
  protected fields: Field[] | undefined;
  /** @internal */
  protected readonly core: SessionCore;

  /** @internal */
  constructor(core: SessionCore, fields?: Field[]) {
    super();
    this.core = core;
    this.fields = fields;
  }

  /** In Spark's notation, such as `id LONG, tags ARRAY<STRING>`. */
  schema(schema: string): this {
    this.fields = parseSchema(schema);
    return this;
  }

  load(path?: string): DataFrame {
    return this.frameOf(
      sourceOf(
        this.formatName,
        path === undefined ? this.given : [...this.given, ['path', path]],
        this.fields,
      ),
    );
  }

  json(path: string): DataFrame {
    return this.format('json').load(path);
  }
  csv(path: string): DataFrame {
    return this.format('csv').load(path);
  }
  text(path: string): DataFrame {
    return this.format('text').load(path);
  }
  parquet(path: string): DataFrame {
    return this.format('parquet').load(path);
  }

  /** @internal */
  protected frameOf(definition: TableSource): DataFrame {
    if (!['json', 'csv', 'text', 'parquet', 'binaryRecords'].includes(definition.format))
      throw new MillraceError(
        'INVALID_OPTION',
        `The ${definition.format} source has no end. Read it with readStream.`,
      );
    return DataFrame.of(this.core, (planner) => planner.staticTable(definition));
  }
}

/** Reads a stream. Each query that uses it keeps a position of its own. */
export class DataStreamReader extends DataFrameReader {
  /** Each item of the queue is one batch. The job may push more items while it runs. */
  queue(queue: readonly (readonly unknown[])[]): DataFrame {
    checkArray('queue', queue, 'an array of arrays, one for each batch');
    const options = parseOptions('queue source', this.given, {
      oneAtATime: asBoolean,
      defaultBatch: asGiven,
    });
    return this.frameOf({
      format: 'queue',
      source: queueSource('queue', queue, options) as Source,
      schema: this.fields,
    });
  }

  /** A receiver can feed only one query. */
  receiver(receiver: Receiver<unknown>): DataFrame {
    if (!(receiver instanceof Receiver))
      throw invalidArgument('receiver', receiver, 'an instance of a class that extends Receiver');
    parseOptions('receiver source', this.given, {});
    const source = receiverSource(receiver) as Source;
    const open: Source['open'] = (context) => {
      if (takenReceivers.has(receiver))
        throw new MillraceError(
          'INVALID_ARGUMENT',
          'The receiver already feeds a query. Give each query a new instance.',
        );
      takenReceivers.add(receiver);
      return source.open(context);
    };
    return this.frameOf({ format: 'receiver', source: { ...source, open }, schema: this.fields });
  }

  /** @internal */
  protected override frameOf({ schema, ...definition }: TableSource): DataFrame {
    if (schema) return DataFrame.of(this.core, ({ plan }) => plan.addSource({ ...definition, schema }));
    const message = `A ${definition.format} stream needs a schema, since its records have not arrived yet. Give one, such as 'id LONG, name STRING'.`;
    throw new MillraceError('INVALID_OPTION', message);
  }
}

/** A table of records that are at hand. */
export function frameOfRecords(
  core: SessionCore,
  records: readonly unknown[],
  schema: Field[] | undefined,
): DataFrame {
  const source = { ...queueSource('records', [[...records]], {}), onMalformed: 'fail' } as Source;
  return DataFrame.of(core, (planner) => planner.staticTable({ format: 'records', source, schema }));
}
