import { appendFileSync, rmSync } from 'node:fs';
import { MillraceError } from '../../errors.js';
import type { EngineSettings } from '../../settings.js';
import type { Source, SourceContext } from '../../sources/source.js';
import { kindOf, type Shape, type StructShape, widenFields } from '../../sql/shapes.js';
import { Rejects } from '../../tasks/rejects.js';
import type { RetryContext } from '../../tasks/retry.js';
import { emptyResult } from '../../tasks/task.js';
import type { Connection } from '../database/database.js';
import type { DataType, Field } from '../language/data-types.js';
import { quoteText } from '../language/tokens.js';
import type { LoadTable } from '../plan/planner.js';
import type { QueryPlan } from '../plan/query-plan.js';
import type { Relation } from '../plan/relation.js';
import { type ReadBatch, SourceTable } from './source-table.js';
import { JsonLine, type TableSource } from './table-source.js';

const PLAIN_TYPES: Partial<Record<Shape['kind'], string>> = {
  boolean: 'BOOLEAN',
  integer: 'BIGINT',
  long: 'BIGINT',
  huge: 'HUGEINT',
  double: 'DOUBLE',
  time: 'TIMESTAMPTZ',
  bytes: 'BLOB',
};

function fieldsOf({ fields }: StructShape): Field[] {
  return [...fields].map(([name, shape]) => ({ name, type: typeOf(shape) }));
}

function typeOf(shape: Shape): DataType {
  if (shape.kind === 'list') return { item: typeOf(shape.item) };
  return shape.kind === 'struct' && shape.fields.size > 0
    ? { fields: fieldsOf(shape) }
    : (PLAIN_TYPES[shape.kind] ?? 'VARCHAR');
}

/** Ends a read early. */
const SEEN_ENOUGH = new Error('The first Parquet file has the schema.');

async function inferSchema(
  connection: Connection,
  { source }: TableSource,
  read: ReadBatch,
): Promise<Field[]> {
  const shape: StructShape = { kind: 'struct', fields: new Map() };
  const copyPath = connection.scratchPath('sample');
  let parquetPath: string | undefined;
  let schema: Field[];
  try {
    await read({
      malformed: () => undefined,
      push(record) {
        const row = record instanceof JsonLine ? record.value : record;
        if (kindOf(row) === 'struct') widenFields(shape, row as object);
      },
      bulk: {
        accepts: ({ kind }) => kind === 'parquet',
        takeFile(_form, path) {
          parquetPath ??= path;
          return true;
        },
        takeBytes() {
          if (parquetPath) throw SEEN_ENOUGH;
          parquetPath = copyPath;
          return (bytes) => appendFileSync(copyPath, bytes);
        },
      },
    }).catch((error: unknown) => {
      if (error !== SEEN_ENOUGH) throw error;
    });
    schema = parquetPath
      ? await connection.describe(`FROM read_parquet(${quoteText(parquetPath)}, hive_partitioning = false)`)
      : fieldsOf(shape);
  } finally {
    rmSync(copyPath, { force: true });
  }
  if (schema.length > 0) return schema;
  throw new MillraceError(
    'INVALID_ARGUMENT',
    `The ${source.signature} hold no object to take the columns from. Give a schema.`,
  );
}

/** Plans all that a source has now, as one batch that nobody logs. */
async function planAll(source: Source, context: RetryContext): Promise<ReadBatch> {
  const settings: EngineSettings = { ...context.settings, fileSettleMs: 0 };
  const remarks: string[] = [];
  const position = new Map<string, unknown>();
  const intake = await source.open({
    ...context,
    settings,
    position,
    log: (line: string) => remarks.push(line),
  } as unknown as SourceContext);
  try {
    await intake.stop();
    const ranges = (await intake.plan(Number.MAX_SAFE_INTEGER)).map(({ range }) => range);
    if (ranges.length === 0 && position.size === 0)
      throw new MillraceError('INVALID_PATH', `There are no ${source.signature}. Check the path.`);
    for (const line of remarks) context.log(line);
    const slices = (source.merge?.(ranges) ?? ranges).map((range) => ({
      range,
      attached: intake.attach?.(range) ?? [],
    }));
    return async (out) => {
      for (const { range, attached } of slices) await source.read(range, out, { settings, attached });
    };
  } finally {
    await intake.close?.();
  }
}

export function readingTables(context: RetryContext): LoadTable {
  return (plan, definition) => loadStaticTable(plan, definition, context);
}

/** Reads a table once, as a stream of the same format would be read. */
async function loadStaticTable(
  plan: QueryPlan,
  definition: TableSource,
  context: RetryContext,
): Promise<Relation> {
  const { source } = definition;
  const read = await planAll(source, context);
  const schema = definition.schema ?? (await inferSchema(plan.connection, definition, read));
  const result = emptyResult();
  const rejects = new Rejects({ countsFrom: -1 }, context.settings, result);
  const relation = await plan.addStaticTable(SourceTable.columnsOf(schema), (table) =>
    new SourceTable(plan.connection, { ...definition, schema }, table).load(read, (record) =>
      rejects.malformed('', source, record),
    ),
  );
  const [first] = result.rejects;
  if (first)
    context.log(
      `Skipped ${result.rejectCount} of the records in the ${source.signature}, such as ${first.where}: ${first.reason}`,
    );
  return relation;
}
