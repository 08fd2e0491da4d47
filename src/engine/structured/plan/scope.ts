import { isSameName } from '../language/tokens.js';
import type { Column, EventTime } from './relation.js';
import { type Expression, isCall, isColumn, isStar } from './syntax-tree.js';
import { SESSION, WINDOW } from './time-windows.js';

/** One table of a FROM clause. */
export interface Member {
  alias: string;
  columns: Column[];
}

export interface Resolved {
  member: Member;
  column: Column;
  /** What the reference picks out of a struct. */
  fields: string[];
}

const WINDOWS = [WINDOW, SESSION, 'millrace_window_start'];

/** Says what the names in a SELECT mean. Ambiguous names are left for DuckDB to refuse. */
export class Scope {
  constructor(readonly members: Member[]) {}

  resolve(expression: Expression): Resolved | undefined {
    if (!isColumn(expression)) return undefined;
    const names = expression.column_names;
    const find = (members: Member[], [name, ...fields]: string[]): Resolved | undefined =>
      members
        .flatMap((member) => member.columns.map((column) => ({ member, column, fields })))
        .find(({ column }) => name !== undefined && isSameName(column.name, name));
    const qualified = this.members.filter(({ alias }) => isSameName(alias, names[0] as string));
    return find(qualified, names.slice(1)) ?? find(this.members, names);
  }

  /** Equal for two expressions that mean the same, however their columns are qualified. */
  identityOf(expression: Expression): string {
    return JSON.stringify(expression, (key, part) => {
      if (key === 'alias' || key === 'query_location') return undefined;
      const found = part?.class && this.resolve(part);
      return found
        ? [found.member.alias, found.column.name, ...found.fields].map((name) => name.toLowerCase())
        : part;
    });
  }

  /** The watermark follows a column that is passed on as it is, and a window over it. */
  eventTimeOf(expression: Expression): EventTime | undefined {
    const found = this.resolve(expression);
    if (found) return found.fields.length === 0 ? found.column.eventTime : undefined;
    if (!isCall(expression, ...WINDOWS, 'epoch_us', 'window_time')) return undefined;
    const inner = this.eventTimeOf(expression.children?.[0] as Expression);
    return inner && { ...inner, isWindow: isCall(expression, ...WINDOWS) };
  }

  /** The event time of each column that a select list gives, where it can be told for sure. */
  eventTimesOf(items: Expression[], names: string[]): (EventTime | undefined)[] {
    const given = items.flatMap((item) => this.columnsOf(item));
    return names.map((name) => given.find((column) => isSameName(column.name, name))?.eventTime);
  }

  private columnsOf(item: Expression): Pick<Column, 'name' | 'eventTime'>[] {
    if (!isStar(item))
      return [{ name: item.alias || (item.column_names?.at(-1) ?? ''), eventTime: this.eventTimeOf(item) }];
    if (item.columns) return [];
    const excluded = [...item.exclude_list, ...item.qualified_exclude_list.map(({ column }) => column)];
    return this.members
      .filter(({ alias }) => item.relation_name === '' || isSameName(alias, item.relation_name))
      .flatMap(({ columns }) => columns)
      .filter(({ name }) => !excluded.some((other) => isSameName(other, name)))
      .map(({ name, eventTime }) => ({
        name: item.rename_list.find(({ key }) => isSameName(key.column, name))?.value ?? name,
        eventTime: item.replace_list.some(({ key }) => isSameName(key, name)) ? undefined : eventTime,
      }));
  }
}
