import { checkCount, checkText, invalidArgument } from '../../api/arguments.js';
import { parseOptions } from '../../options.js';
import type { Row } from '../database/database.js';
import { type Interval, parseIntervalMs } from '../language/intervals.js';
import { isSameName, quoteName } from '../language/tokens.js';
import type { Planner, PlanRelation } from '../plan/planner.js';
import { columnNamed, isPartial, type Relation } from '../plan/relation.js';
import { showTable } from '../sinks/console.js';
import { Column, type ColumnOrName, col } from './column.js';
import { expr } from './functions.js';
import { GroupedData } from './grouped-data.js';
import { FRAME_QUALIFIER, Selection } from './selection.js';
import type { SessionCore } from './session-core.js';
import { DataStreamWriter } from './stream-writer.js';

export interface WatermarkOptions {
  /** In a query with several watermarks, one whose input has had no row for this long stops holding the others back. */
  idleTimeout?: Interval;
  /** A time that is further than this ahead of the clock does not move the watermark. Its row is kept. */
  maxFuture?: Interval;
}

const JOIN_TYPES = new Map(
  Object.entries({
    INNER: ['inner'],
    CROSS: ['cross'],
    LEFT: ['left', 'leftouter'],
    RIGHT: ['right', 'rightouter'],
    FULL: ['full', 'outer', 'fullouter'],
    SEMI: ['semi', 'leftsemi'],
    ANTI: ['anti', 'leftanti'],
  }).flatMap(([type, names]) => names.map((name) => [name, type] as const)),
);

type Columns = (ColumnOrName | readonly ColumnOrName[])[];
type Names = (string | readonly string[])[];

let frameCount = 0;

/** A table or a stream, as a recipe. Nothing is read or checked until a query starts or an action runs. */
export class DataFrame {
  readonly #core: SessionCore;
  readonly #qualifier = `${FRAME_QUALIFIER}${++frameCount}`;
  readonly #select: (planner: Planner) => Promise<Selection>;

  private constructor(core: SessionCore, select: (planner: Planner) => Promise<Selection>) {
    this.#core = core;
    this.#select = (planner) =>
      planner.plan.once(this, async () => (await select(planner)).knownAs(this.#qualifier));
  }

  /** @internal */
  static of(core: SessionCore, planRelation: PlanRelation): DataFrame {
    return new DataFrame(core, async (planner) => Selection.of(planner, await planRelation(planner)));
  }

  get writeStream(): DataStreamWriter {
    return new DataStreamWriter(this.#core, this.#planRelation, (planRelation) =>
      DataFrame.of(this.#core, planRelation),
    );
  }

  /** A column of this DataFrame, and not of one that it is joined with. */
  col(name: string): Column {
    const { sql, label } = col(name);
    return new Column(`${this.#qualifier}.${sql}`, label);
  }

  alias(name: string): DataFrame {
    checkText('alias', name, 'a name');
    return this.#then((rows) => rows.knownAs(name));
  }

  as(name: string): DataFrame {
    return this.alias(name);
  }

  select(...columns: Columns): DataFrame {
    const chosen = columns.flat().map(col);
    return this.#then((rows) => rows.select(rows.itemsOf(chosen)));
  }

  selectExpr(...expressions: Names): DataFrame {
    return this.select(expressions.flat().map(expr));
  }

  /** A string is a condition in SQL. */
  filter(condition: Column | string): DataFrame {
    const column = condition instanceof Column ? condition : expr(condition);
    return this.#then((rows) => rows.where(column));
  }

  where(condition: Column | string): DataFrame {
    return this.filter(condition);
  }

  /** Adds a column, or replaces the one of that name. */
  withColumn(name: string, column: Column): DataFrame {
    checkText('withColumn', name, 'a name');
    if (!(column instanceof Column))
      throw invalidArgument('withColumn', column, "a column, such as expr('a + b') or lit(1)");
    return this.#then((rows) => {
      const added = { name, sql: rows.sqlOf(column), qualifiers: [] };
      const items = rows.items.map((item) => (isSameName(item.name, name) ? added : item));
      return rows.select(items.includes(added) ? items : [...items, added]);
    });
  }

  withColumnRenamed(name: string, newName: string): DataFrame {
    for (const each of [name, newName]) checkText('withColumnRenamed', each, 'two names');
    return this.#then((rows) =>
      rows.select(
        rows.items.map((item) =>
          isSameName(item.name, name) ? { ...item, name: newName, qualifiers: [] } : item,
        ),
      ),
    );
  }

  drop(...columns: Columns): DataFrame {
    const dropped = columns.flat().map(col);
    return this.#then((rows) => {
      const gone = dropped.flatMap((column) => rows.referredTo(column));
      return rows.select(rows.items.filter((item) => !gone.includes(item)));
    });
  }

  groupBy(...columns: Columns): GroupedData {
    const keys = columns.flat().map(col);
    const tail = keys.length > 0 ? `GROUP BY ${keys.map((_, at) => at + 1)}` : '';
    return new GroupedData((aggregates) =>
      this.#then((rows) => rows.select(rows.itemsOf([...keys, ...aggregates]), { tail })),
    );
  }

  agg(...aggregates: Column[]): DataFrame {
    return this.groupBy().agg(...aggregates);
  }

  /** `on` is a condition, or the names of the columns that must be equal. */
  join(other: DataFrame, on?: Column | string | readonly string[], how = 'inner'): DataFrame {
    const right = DataFrame.#checked('join', other);
    const type = JOIN_TYPES.get(String(how).toLowerCase().replace('_', ''));
    if (!type) throw invalidArgument('join', how, 'one of inner, left, right, full, semi, anti and cross');
    const condition =
      on === undefined || on instanceof Column
        ? on
        : [on].flat().map((name) => checkText('join', name, 'a condition or names of columns'));
    return this.#then(async (rows, planner) => rows.join(await right.#select(planner), type, condition));
  }

  /** Keeps duplicates, and matches columns by their place. */
  union(other: DataFrame): DataFrame {
    return this.#unite(DataFrame.#checked('union', other), 'UNION ALL');
  }

  unionByName(other: DataFrame): DataFrame {
    return this.#unite(DataFrame.#checked('unionByName', other), 'UNION ALL BY NAME');
  }

  /** Rows count as late once the newest time in the column is `delay` past them. */
  withWatermark(column: string, delay: Interval, options: WatermarkOptions = {}): DataFrame {
    const parsers = {
      idleTimeout: (subject: string, value: unknown) => parseIntervalMs(subject, value, 1),
      maxFuture: parseIntervalMs,
    };
    const { idleTimeout, maxFuture } = parseOptions('watermark', Object.entries(options), parsers);
    const spec = {
      column: checkText('withWatermark', column, 'the name of a column'),
      delayMs: parseIntervalMs("The watermark's delay", delay),
      idleTimeoutMs: idleTimeout,
      maxFutureMs: maxFuture,
    };
    return this.#thenWhole((relation, { plan }) => plan.addWatermark(relation, spec));
  }

  /** Keeps the first row of each key. With no columns, the whole row is the key. */
  dropDuplicates(...columns: Names): DataFrame {
    return this.#deduplicate(columns.flat(), false);
  }

  distinct(): DataFrame {
    return this.dropDuplicates();
  }

  /** The same, but it forgets a key once the watermark's delay has passed. */
  dropDuplicatesWithinWatermark(...columns: Names): DataFrame {
    return this.#deduplicate(columns.flat(), true);
  }

  orderBy(...columns: Columns): DataFrame {
    const keys = columns.flat().map((each) => (col(each).order ? col(each) : col(each).asc()));
    return this.#then((rows) =>
      rows.select(rows.items, { tail: `ORDER BY ${keys.map((key) => `${rows.sqlOf(key)} ${key.order}`)}` }),
    );
  }

  sort(...columns: Columns): DataFrame {
    return this.orderBy(...columns);
  }

  limit(count: number): DataFrame {
    const tail = `LIMIT ${checkCount('limit', count, 0)}`;
    return this.#then((rows) => rows.select(rows.items, { tail }));
  }

  /** Names it for `spark.sql`. To let others query a stream, write it to the memory sink. */
  createOrReplaceTempView(name: string): void {
    this.#core.views.set(
      checkText('createOrReplaceTempView', name, 'a name').toLowerCase(),
      this.#planRelation,
    );
  }

  /** Resolves to the names and DuckDB's types. It works on a stream too. */
  schema(): Promise<{ name: string; type: string }[]> {
    return this.#core.read(
      this.#planRelation,
      async ({ columns }) => columns.map(({ name, type }) => ({ name, type })),
      'complete',
    );
  }

  /** This and the actions below are for a table, such as the batch in `foreachBatch`. Rows are not checked against `Collected`. */
  collect<Collected = Row>(): Promise<Collected[]> {
    return this.#core.read(this.#planRelation, async ({ connection, name }) => {
      const rows: Collected[] = [];
      await connection.forEachRow(`FROM ${name}`, (row) => rows.push(row as Collected));
      return rows;
    });
  }

  take<Collected = Row>(count: number): Promise<Collected[]> {
    return this.limit(count).collect();
  }

  count(): Promise<number> {
    return this.#core.read(this.#planRelation, ({ connection, name }) =>
      connection.run(`SELECT count(*) FROM ${name}`),
    );
  }

  async isEmpty(): Promise<boolean> {
    return (await this.limit(1).count()) === 0;
  }

  show(numRows = 20, truncate = true): Promise<void> {
    checkCount('show', numRows, 0);
    return this.#core.read(this.#planRelation, async (table) =>
      console.log('%s', await showTable(table, { numRows, truncate })),
    );
  }

  readonly #planRelation: PlanRelation = (planner) =>
    planner.plan.once(this.#planRelation, async () => (await this.#select(planner)).toRelation());

  static #checked(operator: string, other: DataFrame): DataFrame {
    if (other instanceof DataFrame) return other;
    throw invalidArgument(operator, other, 'a DataFrame');
  }

  #then(derive: (rows: Selection, planner: Planner) => Selection | Promise<Selection>): DataFrame {
    return new DataFrame(this.#core, async (planner) => derive(await this.#select(planner), planner));
  }

  #thenWhole(derive: (relation: Relation, planner: Planner) => Promise<Relation>): DataFrame {
    return this.#then(async (rows, planner) =>
      rows.becoming(await derive(await this.#planRelation(planner), planner)),
    );
  }

  #unite(other: DataFrame, operation: string): DataFrame {
    return this.#thenWhole(async ({ name }, planner) =>
      planner.sql(`FROM ${name} ${operation} FROM ${(await other.#planRelation(planner)).name}`),
    );
  }

  #deduplicate(given: string[], isWithinWatermark: boolean): DataFrame {
    for (const name of given) checkText('dropDuplicates', name, 'names of columns');
    return this.#thenWhole((relation, planner) => {
      const names = (
        given.length > 0 ? given.map((name) => columnNamed(relation, name)) : relation.columns
      ).map(({ name }) => name);
      if (isPartial(relation)) return planner.plan.addDeduplication(relation, names, isWithinWatermark);
      return planner.sql(`SELECT DISTINCT ON (${names.map(quoteName)}) * FROM ${relation.name}`);
    });
  }
}
