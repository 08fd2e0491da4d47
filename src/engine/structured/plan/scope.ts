import { isSameName } from '../language/tokens.js';
import type { Column, EventTime } from './relation.js';
import { type Expression, isCall, isColumn, isJoin, isStar, type TableRef } from './syntax-tree.js';
import { SESSION, WINDOW } from './time-windows.js';

/** One table of a FROM clause. */
export interface Member {
  alias: string;
  columns: Column[];
}

export interface Resolved {
  /** Empty for a column that a full join has merged. */
  alias: string;
  column: Column;
  /** What the reference picks out of a struct. */
  fields: string[];
}

type Found = Omit<Resolved, 'fields'> | undefined;

/** Says what the names in a SELECT mean. Ambiguous names are left for DuckDB to refuse. */
export class Scope {
  constructor(
    readonly table: TableRef,
    readonly members: Member[],
  ) {}

  resolve(expression: Expression): Resolved | undefined {
    if (!isColumn(expression)) return undefined;
    const [first = '', second = '', ...rest] = expression.column_names;
    const qualified = this.findInMember(first, second);
    if (qualified) return { ...qualified, fields: rest };
    const bare = this.findIn(this.table, first);
    return bare && { ...bare, fields: expression.column_names.slice(1) };
  }

  /** Equal for two expressions that mean the same, however their columns are qualified. */
  identityOf(expression: Expression): string {
    return JSON.stringify(expression, (key, part) => {
      if (key === 'alias' || key === 'query_location') return undefined;
      const found = part?.class && this.resolve(part);
      return found
        ? [found.alias, found.column.name, ...found.fields].map((name) => name.toLowerCase())
        : part;
    });
  }

  /** The watermark follows a column that is passed on as it is, and a window over it. */
  eventTimeOf(expression: Expression): EventTime | undefined {
    const found = this.resolve(expression);
    if (found) return found.fields.length === 0 ? found.column.eventTime : undefined;
    const isWindow = isCall(expression, WINDOW, SESSION);
    if (!isWindow && !isCall(expression, 'window_time')) return undefined;
    const [argument] = expression.children as [Expression];
    // A window's first argument is its start, which is worked out from the time.
    const inner = this.eventTimeOf(isWindow ? (argument.children?.[0] as Expression) : argument);
    return inner && { ...inner, isWindow };
  }

  /** The event time of each column that a select list gives, where it can be told for sure. */
  eventTimesOf(items: Expression[], names: string[]): (EventTime | undefined)[] {
    const given = items.flatMap((item) => this.columnsOf(item));
    return names.map((name) => given.find((column) => isSameName(column.name, name))?.eventTime);
  }

  private findInMember(alias: string, name: string): Found {
    const member = this.members.find((each) => isSameName(each.alias, alias));
    const column = member?.columns.find((each) => isSameName(each.name, name));
    return column && { alias, column };
  }

  /** A name that a join is USING means the column of the side that the join keeps. */
  private findIn(table: TableRef, name: string): Found {
    if (!isJoin(table)) return this.findInMember(table.alias, name);
    const [left, right] = [this.findIn(table.left, name), this.findIn(table.right, name)];
    if (!left || !right || !table.using_columns.some((each) => isSameName(each, name))) return left ?? right;
    if (table.join_type !== 'FULL') return table.join_type === 'RIGHT' ? right : left;
    return {
      alias: '',
      column: { ...left.column, eventTime: right.column.eventTime && left.column.eventTime },
    };
  }

  private columnsOf(item: Expression): Pick<Column, 'name' | 'eventTime'>[] {
    if (!isStar(item))
      return [{ name: item.alias || (item.column_names?.at(-1) ?? ''), eventTime: this.eventTimeOf(item) }];
    const {
      relation_name: qualifier,
      exclude_list,
      qualified_exclude_list,
      rename_list,
      replace_list,
    } = item;
    const names = this.members.flatMap(({ columns }) => columns.map(({ name }) => name));
    const hidden = [
      ...exclude_list,
      ...qualified_exclude_list.map(({ column }) => column),
      ...replace_list.map(({ key }) => key),
    ];
    return names.flatMap((name) => {
      const found = qualifier === '' ? this.findIn(this.table, name) : this.findInMember(qualifier, name);
      if (!found || exclude_list.some((other) => isSameName(other, name))) return [];
      const isAsItIs = !item.columns && !hidden.some((other) => isSameName(other, name));
      const newName = rename_list.find(({ key }) => isSameName(key.column, name))?.value;
      return { name: newName ?? name, eventTime: isAsItIs ? found.column.eventTime : undefined };
    });
  }
}
