import { isSameName } from '../language/tokens.js';
import { SESSION_BOUNDS } from '../operators/aggregation.js';
import { type EventTime, eventMicros } from './relation.js';
import type { Scope } from './scope.js';
import {
  constantOf,
  type Expression,
  findAll,
  isCall,
  isColumn,
  named,
  type SelectNode,
} from './syntax-tree.js';
import { SESSION, WINDOW } from './time-windows.js';

/** Names an expression in a state's signature, by the columns that it reads. */
export function labelOf(expression: Expression, scope: Scope): string {
  const names = findAll(expression, isColumn).flatMap((reference) => {
    const found = scope.resolve(reference);
    return found ? [found.column.name, ...found.fields].join('.').toLowerCase() : [];
  });
  return isColumn(expression) ? names.join() : `f(${[...new Set(names)].join(', ')})`;
}

function numberOf(expression: Expression | undefined): number {
  return constantOf(expression) as number;
}

/** A window's start or end stands for the window. */
function wholeWindow(key: Expression): Expression {
  const [inner] = key.type === 'STRUCT_EXTRACT' || isCall(key, 'struct_extract') ? (key.children ?? []) : [];
  return inner && isCall(inner, WINDOW) ? inner : key;
}

/** What a SELECT groups by. A window is kept as its bounds, which are plain numbers. */
export class GroupKeys {
  /** Each under the name of its column in the state. */
  readonly inputs: Expression[] = [];
  readonly labels: string[] = [];
  /** SQL over those columns for when a group is over, in microseconds, if a watermark says so. */
  endUs: string | undefined;
  isSession = false;
  hasWindow = false;
  private closingKey: Expression | undefined;

  constructor(
    select: SelectNode,
    private readonly scope: Scope,
    isAggregate: (part: Expression) => boolean,
  ) {
    const isKey = (item: Expression): boolean =>
      findAll(item, isAggregate).length === 0 &&
      findAll(item, isColumn).some((reference) => scope.resolve(reference));
    const written =
      select.aggregate_handling === 'FORCE_AGGREGATES'
        ? select.select_list.filter(isKey)
        : select.group_expressions;
    const keys = written.map((key) => wholeWindow(this.expand(key, select.select_list)));
    const distinct = [...new Map(keys.map((key) => [scope.identityOf(key), key])).values()];
    for (const key of distinct.filter((each) => !isCall(each, SESSION))) this.add(key);
    const session = distinct.find((key) => isCall(key, SESSION));
    if (session) this.addSession(session);
  }

  /** The column that holds an expression, and any fields of it. */
  find(expression: Expression): string[] | undefined {
    const { scope } = this;
    if (expression.class === 'CONSTANT') return undefined;
    const identity = scope.identityOf(expression);
    const key = this.inputs.find((each) => scope.identityOf(each) === identity);
    if (key) return [key.alias];
    const field = scope.resolve(expression)?.fields.at(-1);
    const parent = field && this.find({ ...expression, column_names: expression.column_names?.slice(0, -1) });
    return parent ? [...parent, field] : undefined;
  }

  /** Groups are held back until one key is over, so the watermark no longer says anything of the others. */
  eventTimeOf(item: Expression): EventTime | undefined {
    const { scope, closingKey } = this;
    const key = isCall(item, 'window_time') ? (item.children?.[0] as Expression) : item;
    return closingKey && scope.identityOf(key) === scope.identityOf(closingKey)
      ? scope.eventTimeOf(item)
      : undefined;
  }

  /** A key may be the number or the alias of a selected item. */
  private expand(key: Expression, items: Expression[]): Expression {
    if (typeof constantOf(key) === 'number') return items[numberOf(key) - 1] ?? key;
    const mayBeAlias = isColumn(key) && !this.scope.resolve(key);
    return (mayBeAlias && items.find(({ alias }) => isSameName(alias, key.column_names.join('.')))) || key;
  }

  private add(key: Expression): void {
    const name = `k${this.inputs.length}`;
    const eventTime = this.scope.eventTimeOf(key);
    if (!isCall(key, WINDOW)) {
      this.inputs.push(named(name, key));
      this.labels.push(labelOf(key, this.scope));
      if (eventTime && this.endUs === undefined) this.closeBy(key, eventMicros(name, eventTime));
      return;
    }
    const [start, length] = key.children as [Expression, Expression];
    const [time, slide, offset] = start.children as [Expression, Expression, Expression];
    this.inputs.push(named(name, start));
    this.labels.push(
      `window(${labelOf(time, this.scope)}, ${[length, slide, offset].map((us) => `${numberOf(us) / 1000} ms`).join(', ')})`,
    );
    this.hasWindow = true;
    if (eventTime) this.closeBy(key, `${name} + ${numberOf(length)}`);
  }

  private addSession(session: Expression): void {
    const bounds = session.children as [Expression, Expression];
    this.inputs.push(...bounds.map((bound, at) => named(SESSION_BOUNDS[at] as string, bound)));
    this.labels.push(`session_window(${labelOf(bounds[0].children?.[0] as Expression, this.scope)})`);
    this.isSession = true;
    this.closeBy(session, this.scope.eventTimeOf(session) && SESSION_BOUNDS[1]);
  }

  private closeBy(key: Expression, endUs: string | undefined): void {
    this.closingKey = key;
    this.endUs = endUs;
  }
}
