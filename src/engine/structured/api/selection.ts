import { MillraceError } from '../../errors.js';
import { isName, isSameName, isToken, quoteName, replaceTokens, tokensOf } from '../language/tokens.js';
import type { Planner } from '../plan/planner.js';
import type { Relation } from '../plan/relation.js';
import type { Column } from './column.js';

/** Begins the qualifier that `DataFrame.col` writes. */
export const FRAME_QUALIFIER = 'millrace_frame_';

/** A column that a DataFrame has. Two may have one name. */
export interface Item {
  sql: string;
  name: string;
  /** The aliases and DataFrames that have had this very column, the newest first. */
  qualifiers: string[];
}

/** SQL that names its own columns, and may give several. */
type Unnamed = string;

interface Clauses {
  head?: string;
  tail?: string;
}

/** A DataFrame as a FROM and a WHERE clause, and the columns that it has. */
export class Selection {
  private constructor(
    private readonly planner: Planner,
    private readonly from: string,
    private readonly conditions: string[],
    readonly items: Item[],
    /** The columns that a join by name has merged. They can still be named with their qualifiers. */
    private readonly merged: Item[],
    /** If it is a relation as it is. */
    private readonly whole?: Relation,
  ) {}

  /** `earlier` are what the relation's first columns were made from. */
  static of(planner: Planner, relation: Relation, earlier: (Item | Unnamed)[] = []): Selection {
    const alias = planner.plan.newName();
    const items = relation.columns.map(({ name }, at): Item => {
      const item = earlier[at];
      return {
        name,
        qualifiers: [],
        ...(typeof item === 'object' ? item : {}),
        sql: `${alias}.${quoteName(name)}`,
      };
    });
    return new Selection(planner, `${relation.name} AS ${alias}`, [], items, [], relation);
  }

  knownAs(qualifier: string): Selection {
    const items = this.items.map((item) => ({
      ...item,
      qualifiers: [qualifier.toLowerCase(), ...item.qualifiers],
    }));
    return new Selection(this.planner, this.from, this.conditions, items, this.merged, this.whole);
  }

  /** The column's SQL, in which each qualified name is replaced by the column that it means. */
  sqlOf({ sql }: Pick<Column, 'sql'>): string {
    let swallowedCount = 0;
    return replaceTokens(sql, (token, around) => {
      if (swallowedCount-- > 0) return '';
      if (!isName(token) || isToken(around(-1), '.') || isToken(around(-1), 'as') || isToken(around(1), '('))
        return undefined;
      const item = isToken(around(1), '.') ? this.find(token.value, around(2)?.value ?? '') : undefined;
      if (item) swallowedCount = 2;
      else
        this.refuseAmbiguous(
          token.value,
          this.items.filter(({ name }) => isSameName(name, token.value)),
        );
      return item?.sql;
    });
  }

  /** The items that a column stands for, if it is a plain reference or a star. */
  referredTo(column: Column): Item[] {
    const tokens = tokensOf(column.sql);
    const [first, dot, last] = tokens.map(({ value }) => value);
    if (tokens.length === 1)
      return this.items.filter(
        ({ name }) => isToken(tokens[0], '*') || (isName(tokens[0]) && isSameName(name, first as string)),
      );
    if (tokens.length !== 3 || dot !== '.' || first === undefined) return [];
    if (isToken(tokens[2], '*'))
      return this.items.filter(({ qualifiers }) => qualifiers.includes(first.toLowerCase()));
    return [this.find(first, last as string) ?? []].flat();
  }

  itemsOf(columns: Column[]): (Item | Unnamed)[] {
    return columns.flatMap((column): (Item | Unnamed)[] => {
      const referred = this.referredTo(column);
      if (column.sql.endsWith('*') && referred.length > 0) return referred;
      const sql = this.sqlOf(column);
      const [only] = referred;
      if (only && isSameName(only.name, column.label ?? only.name))
        return [{ ...only, name: column.label ?? only.name }];
      return [column.label === undefined ? sql : { sql, name: column.label, qualifiers: [] }];
    });
  }

  where(condition: Column): Selection {
    return new Selection(
      this.planner,
      this.from,
      [...this.conditions, `(${this.sqlOf(condition)})`],
      this.items,
      this.merged,
    );
  }

  async select(
    items: (Item | Unnamed)[] = this.items,
    { head = '', tail = '' }: Clauses = {},
  ): Promise<Selection> {
    const list = items.map((item) =>
      typeof item === 'string' ? item : `${item.sql} AS ${quoteName(item.name)}`,
    );
    const where = this.conditions.length > 0 ? `WHERE ${this.conditions.join(' AND ')}` : '';
    const relation = await this.planner.sql(
      `SELECT ${head} ${list.join(', ')} FROM ${this.from} ${where} ${tail}`,
    );
    return Selection.of(this.planner, relation, relation.columns.length === items.length ? items : []);
  }

  async toRelation(): Promise<Relation> {
    return this.whole ?? ((await this.select()).whole as Relation);
  }

  /** Goes on from a relation that begins with the same columns. */
  becoming(relation: Relation): Selection {
    return Selection.of(this.planner, relation, this.items);
  }

  /** As in Spark, columns that are joined by name come first, and once. */
  async join(other: Selection, type: string, on: Column | string[] | undefined): Promise<Selection> {
    const left = this.whole ? this : this.becoming(await this.toRelation());
    const right = other.becoming(await other.toRelation());
    const both = new Selection(this.planner, '', [], [...left.items, ...right.items], []);
    const shared = Array.isArray(on) ? on : [];
    const clause = Array.isArray(on)
      ? `USING (${on.map(quoteName)})`
      : on
        ? `ON ${both.sqlOf(on)}`
        : type === 'CROSS'
          ? ''
          : 'ON true';
    const from = `${left.from} ${type} JOIN ${right.from} ${clause}`;
    const visible = type === 'SEMI' || type === 'ANTI' ? left.items : both.items;
    const merged = visible.filter((item) => shared.some((name) => isSameName(name, item.name)));
    const keys = shared.map((name): Item => {
      const [fromLeft, fromRight] = merged.filter((item) => isSameName(item.name, name));
      const equals = { INNER: [fromLeft, fromRight], RIGHT: [fromRight], FULL: [] }[type] ?? [fromLeft];
      return { name, sql: quoteName(name), qualifiers: equals.flatMap((item) => item?.qualifiers ?? []) };
    });
    return new Selection(
      this.planner,
      from,
      [],
      [...keys, ...visible.filter((item) => !merged.includes(item))],
      merged,
    );
  }

  /** Of several columns that came from one DataFrame, the nearest to it. Gives nothing for a name that is no qualifier. */
  private find(qualifier: string, name: string): Item | undefined {
    const distanceOf = ({ qualifiers }: Item): number => qualifiers.indexOf(qualifier.toLowerCase());
    const isIt = (item: Item): boolean => isSameName(item.name, name) && distanceOf(item) >= 0;
    const known = this.merged.some(isIt) ? this.merged.filter(isIt) : this.items.filter(isIt);
    const nearest = known.filter((item) => known.every((other) => distanceOf(item) <= distanceOf(other)));
    this.refuseAmbiguous(name, nearest);
    if (nearest[0] || !qualifier.startsWith(FRAME_QUALIFIER)) return nearest[0];
    throw new MillraceError(
      'INVALID_SQL',
      `The column ${quoteName(name)} of that DataFrame is not there, or not any more. Use it before it is dropped or replaced.`,
    );
  }

  private refuseAmbiguous(name: string, candidates: Item[]): void {
    if (candidates.length < 2) return;
    throw new MillraceError(
      'INVALID_SQL',
      `Both sides of a join have a column ${quoteName(name)}. Give them aliases, and name it as in col('left.${name}').`,
    );
  }
}
