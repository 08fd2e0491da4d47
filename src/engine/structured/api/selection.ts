import { MillraceError } from '../../errors.js';
import { isName, isSameName, isToken, quoteName, replaceTokens } from '../language/tokens.js';
import type { Planner } from '../plan/planner.js';
import type { Relation } from '../plan/relation.js';
import type { Column } from './column.js';

interface Member {
  alias: string;
  /** What a column can be qualified with to mean this table: aliases and the DataFrames that it came from, the newest last. */
  qualifiers: string[];
  /** Names that two of those DataFrames had. */
  clashes: string[];
}

/** A column that a DataFrame has. */
export interface Item {
  sql: string;
  name: string;
}

/** A DataFrame as a FROM and a WHERE clause. A join stays open for as long as it can, so that both its sides can be named. */
export class Selection {
  private constructor(
    private readonly planner: Planner,
    private readonly from: string,
    private readonly conditions: string[],
    private readonly members: Member[],
    readonly items: Item[],
    /** If it is a relation as it is. */
    private readonly whole?: Relation,
  ) {}

  static of(
    planner: Planner,
    relation: Relation,
    origin: Omit<Member, 'alias'> = { qualifiers: [], clashes: [] },
  ): Selection {
    const alias = planner.plan.newName();
    const items = relation.columns.map(({ name }) => ({ name, sql: `${alias}.${quoteName(name)}` }));
    return new Selection(
      planner,
      `${relation.name} AS ${alias}`,
      [],
      [{ ...origin, alias }],
      items,
      relation,
    );
  }

  knownAs(qualifier: string): Selection {
    const members = this.members.map((member) => ({
      ...member,
      qualifiers: [...member.qualifiers, qualifier],
    }));
    return new Selection(this.planner, this.from, this.conditions, members, this.items, this.whole);
  }

  /** The column's SQL, with its qualifiers replaced by this clause's aliases. */
  sqlOf({ sql }: Pick<Column, 'sql'>): string {
    let isDropping = false;
    return replaceTokens(sql, (token, around) => {
      if (isDropping && isToken(token, '.')) {
        isDropping = false;
        return '';
      }
      if (!isName(token) || !isToken(around(1), '.') || isToken(around(-1), '.')) return undefined;
      const members = this.membersKnownAs(token.value, around(2)?.value ?? '');
      isDropping = members.length > 1;
      return isDropping ? '' : members[0]?.alias;
    });
  }

  itemsOf(columns: Column[]): string[] {
    return columns.flatMap((column) =>
      column.sql === '*'
        ? this.items.map(listed)
        : column.label === undefined
          ? this.sqlOf(column)
          : listed({ sql: this.sqlOf(column), name: column.label }),
    );
  }

  where(condition: Column): Selection {
    return new Selection(
      this.planner,
      this.from,
      [...this.conditions, `(${this.sqlOf(condition)})`],
      this.members,
      this.items,
    );
  }

  async select(items: string[], { head = '', tail = '' } = {}): Promise<Selection> {
    const where = this.conditions.length > 0 ? `WHERE ${this.conditions.join(' AND ')}` : '';
    return this.becoming(
      await this.planner.sql(`SELECT ${head} ${items.join(', ')} FROM ${this.from} ${where} ${tail}`),
    );
  }

  selectAll(clauses?: { head?: string; tail?: string }): Promise<Selection> {
    return this.select(this.items.map(listed), clauses);
  }

  async toRelation(): Promise<Relation> {
    return this.whole ?? ((await this.selectAll()).whole as Relation);
  }

  /** Goes on from another relation, which can still be named as this one could. */
  becoming(relation: Relation): Selection {
    const names = this.items.map(({ name }) => name.toLowerCase());
    const clashes = [
      ...this.members.flatMap((member) => member.clashes),
      ...names.filter((name, at) => names.indexOf(name) < at),
    ];
    return Selection.of(this.planner, relation, {
      qualifiers: this.members.flatMap(({ qualifiers }) => qualifiers),
      clashes,
    });
  }

  /** As in Spark, columns that are joined by name come first, and once. */
  async join(other: Selection, type: string, on: Column | string[] | undefined): Promise<Selection> {
    const left = this.conditions.length > 0 ? await this.selectAll() : this;
    const right = other.becoming(await other.toRelation());
    const members = [...left.members, ...right.members];
    const both = new Selection(this.planner, '', [], members, []);
    const shared = Array.isArray(on) ? on : [];
    const clause = Array.isArray(on)
      ? `USING (${on.map(quoteName)})`
      : on
        ? `ON ${both.sqlOf(on)}`
        : type === 'CROSS'
          ? ''
          : 'ON true';
    const isFilter = type === 'SEMI' || type === 'ANTI';
    const others = [...left.items, ...(isFilter ? [] : right.items)].filter(
      (item) => !shared.some((name) => isSameName(name, item.name)),
    );
    const items = [...shared.map((name) => ({ name, sql: quoteName(name) })), ...others];
    return new Selection(
      this.planner,
      `${left.from} ${type} JOIN ${right.from} ${clause}`,
      [],
      isFilter ? left.members : members,
      items,
    );
  }

  /** Of several that came from one DataFrame, the nearest to it. */
  private membersKnownAs(qualifier: string, column: string): Member[] {
    const distanceOf = ({ qualifiers }: Member): number =>
      qualifiers.toReversed().findIndex((each) => isSameName(each, qualifier));
    const known = this.members.filter((member) => distanceOf(member) >= 0);
    if (known.some(({ clashes }) => clashes.includes(column.toLowerCase()))) {
      throw new MillraceError(
        'INVALID_SQL',
        `Both sides of an earlier join had a column ${column}, and it no longer tells which is meant. Rename one before the join.`,
      );
    }
    const direct = known.filter((member) => distanceOf(member) === 0);
    return direct.length > 0 ? direct : known;
  }
}

export function listed({ sql, name }: Item): string {
  return `${sql} AS ${quoteName(name)}`;
}
