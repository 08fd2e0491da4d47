import type { Clock } from '../../clock.js';
import { MillraceError } from '../../errors.js';
import type { OutlineStep } from '../../graph/outline.js';
import type { ColumnType, Connection } from '../database/database.js';
import { quoteName } from '../language/tokens.js';
import { BatchTable, fillTable } from '../operators/batch-table.js';
import { Deduplication } from '../operators/deduplication.js';
import type { StatefulOperator } from '../operators/operator.js';
import { Watermark, type WatermarkSpec } from '../operators/watermark.js';
import { SourceTable } from '../sources/source-table.js';
import { BATCH_TIME } from './dialect.js';
import {
  type Column,
  columnNamed,
  type EventTime,
  eventMicros,
  isPartial,
  notIncremental,
  type Origin,
  type OutputMode,
  type Relation,
  STATIC,
} from './relation.js';
import { type QueryNode, renderQuery } from './syntax-tree.js';
import { dropUnusedColumns } from './unused-columns.js';

type Work = { source: SourceTable } | { watermark: Watermark } | { operator: StatefulOperator };

/** What a batch does, in order. All that has no state lies between the steps, as views. */
export type PlanStep = Work & { outline: OutlineStep };

/** The tables, views and steps of one query, as they are being built. */
export class QueryPlan {
  readonly steps: PlanStep[] = [];
  /** For the job's log. */
  readonly warnings: string[] = [];
  usesBatchTime = false;
  /** Whether it reads what only the driver has, such as a memory sink's table. */
  needsDriver = false;
  /** In the order in which they were added. */
  readonly staticTables: BatchTable[] = [];
  private readonly relations = new Map<string, Relation>();
  private readonly batchTables: BatchTable[] = [];
  /** The relations of which a step reads every column. */
  private readonly consumed: string[] = [];
  private readonly results = new Map<object, Promise<unknown>>();
  private nameCount = 0;

  /** With no mode it is run once, and can read no stream. */
  private constructor(
    readonly connection: Connection,
    readonly mode: OutputMode | undefined,
  ) {}

  static async open(connection: Connection, mode: OutputMode | undefined, clock: Clock): Promise<QueryPlan> {
    const plan = new QueryPlan(connection, mode);
    await plan.setBatchTime(clock.nowMs());
    await connection.run(`CREATE TEMP MACRO ${BATCH_TIME}() AS (FROM ${BATCH_TIME})`);
    return plan;
  }

  async setBatchTime(timeMs: number): Promise<void> {
    await fillTable(this.connection, BATCH_TIME, `SELECT timestamp_millis(${timeMs}) AS time`);
  }

  /** What is used twice in a query is planned once. */
  once<Result>(key: object, plan: () => Promise<Result>): Promise<Result> {
    if (!this.results.has(key)) this.results.set(key, plan());
    return this.results.get(key) as Promise<Result>;
  }

  newName(): string {
    return `millrace_${++this.nameCount}`;
  }

  relationNamed(name: string | undefined): Relation | undefined {
    return this.relations.get(name ?? '');
  }

  async view(
    query: string | QueryNode,
    origin: Origin,
    eventTimesOf?: (names: string[]) => (EventTime | undefined)[],
  ): Promise<Relation> {
    const name = this.newName();
    const sql = typeof query === 'string' ? query : await renderQuery(this.connection, query);
    await this.connection.run(`CREATE TEMP VIEW ${name} AS ${sql}`);
    const columns = await this.connection.describe(name);
    const eventTimes = eventTimesOf?.(columns.map((column) => column.name));
    return this.define(
      name,
      columns.map((column, at) => ({ ...column, eventTime: eventTimes?.[at] })),
      origin,
    );
  }

  async addStaticTable(
    columns: ColumnType[],
    fill: (table: BatchTable) => Promise<unknown>,
  ): Promise<Relation> {
    const table = new BatchTable(this.connection, this.newName(), columns);
    await table.create();
    await fill(table);
    this.staticTables.push(table);
    return this.define(table.name, await this.connection.describe(table.name), STATIC);
  }

  async addSource(definition: SourceTable['definition']): Promise<Relation> {
    if (!this.mode)
      throw new MillraceError(
        'INVALID_ARGUMENT',
        'A stream has no end, so it cannot be read whole. Run it with writeStream.start().',
      );
    const table = await this.addBatchTable(SourceTable.columnsOf(definition.schema));
    const source = new SourceTable(this.connection, definition, table);
    const outline = {
      kind: 'source',
      operator: definition.format,
      detail: definition.source.signature,
    } as const;
    return this.define(
      table.name,
      await this.connection.describe(table.name),
      this.addStep({ source }, outline, { ...STATIC, nature: 'appends' }),
    );
  }

  /** As in Spark, it does nothing to a static table. */
  async addWatermark(input: Relation, spec: WatermarkSpec): Promise<Relation> {
    const time = columnNamed(input, spec.column);
    if (!isPartial(input)) return input;
    if (!/^TIMESTAMP(?: WITH TIME ZONE|_\w+)?$/.test(time.type)) {
      const fix = `Make it a timestamp first, with CAST or with timestamp_millis()`;
      throw new MillraceError(
        'INVALID_SQL',
        `The watermark's column ${quoteName(time.name)} is of type ${time.type}. ${fix}.`,
      );
    }
    if (this.steps.some((step) => 'operator' in step && input.stepIds.includes(step.outline.id)))
      throw notIncremental('it sets a watermark after a step with state', 'Set it before that step');
    const table = await this.addBatchTable(input.columns, input.name);
    const eventTime = { isWindow: false, delayMs: spec.delayMs };
    const watermark = new Watermark(
      this.connection,
      spec,
      table,
      eventMicros(quoteName(time.name), eventTime),
    );
    this.consumed.push(`(SELECT ${quoteName(time.name)} FROM ${table.name})`);
    const outline = {
      kind: 'transform',
      operator: 'withWatermark',
      detail: `${time.name} less ${spec.delayMs} ms`,
    } as const;
    const columns = input.columns.map((column) => ({
      ...column,
      eventTime: column === time ? eventTime : undefined,
    }));
    return this.define(table.name, columns, this.addStep({ watermark }, outline, input));
  }

  async addDeduplication(input: Relation, names: string[], isWithinWatermark: boolean): Promise<Relation> {
    if (input.nature !== 'appends')
      throw notIncremental(
        'it drops duplicates from rows that later batches update',
        'Drop them before aggregating',
      );
    if (isWithinWatermark && !input.columns.some(({ eventTime }) => eventTime))
      throw notIncremental(
        'dropDuplicatesWithinWatermark() has no watermark',
        'Call withWatermark() before it',
      );
    const name = this.newName();
    const keys = names.map((each) => columnNamed(input, each));
    const operator = new Deduplication(this.connection, { name, input, keys, isWithinWatermark });
    await operator.create();
    if (!operator.forgets)
      this.warnOfGrowth(
        'Dropping duplicates',
        'Make a watermarked time one of its keys, or use dropDuplicatesWithinWatermark()',
      );
    return this.define(name, input.columns, this.addOperator('dropDuplicates', operator, [input], input));
  }

  /** Gives the origin of what the operator emits. */
  addOperator(name: string, operator: StatefulOperator, inputs: Relation[], origin: Origin): Origin {
    this.consumed.push(...inputs.map((input) => input.name));
    const detail = operator.tables.map(({ purpose }) => purpose).join('; ');
    return this.addStep({ operator }, { kind: 'state', operator: name, detail }, origin);
  }

  warnOfGrowth(what: string, fix: string): void {
    this.warnings.push(`${what} keeps its state for ever. ${fix}.`);
  }

  /** Checks that the result suits the output mode, and stops storing what it does not depend on. */
  async finish(output: Relation): Promise<void> {
    if (output.nature === 'static')
      throw new MillraceError(
        'INVALID_ARGUMENT',
        'writeStream was called on a table that reads no stream. Start from readStream.',
      );
    if (this.mode === 'complete' && output.nature !== 'whole')
      throw notIncremental(
        'complete mode would have to keep every row, since nothing is aggregated',
        'Use append mode',
      );
    await dropUnusedColumns(this.connection, [...this.consumed, output.name], this.batchTables);
  }

  private async addBatchTable(columns: Column[], input?: string): Promise<BatchTable> {
    const table = new BatchTable(this.connection, this.newName(), columns, input);
    await table.create();
    this.batchTables.push(table);
    return table;
  }

  private addStep(
    work: Work,
    outline: Pick<OutlineStep, 'kind' | 'operator' | 'detail'>,
    { nature, lagMs, stepIds }: Origin,
  ): Origin {
    const id = `step-${this.steps.length + 1}`;
    this.steps.push({ ...work, outline: { id, ...outline, name: null, parentIds: stepIds } });
    return { nature, lagMs, stepIds: [id] };
  }

  private define(name: string, columns: Column[], { nature, lagMs, stepIds }: Origin): Relation {
    const relation = { name, columns, nature, lagMs, stepIds };
    this.relations.set(name, relation);
    return relation;
  }
}
