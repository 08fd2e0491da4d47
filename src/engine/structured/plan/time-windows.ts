import { MillraceError } from '../../errors.js';
import { parseIntervalMs } from '../language/intervals.js';
import { isSameName } from '../language/tokens.js';
import {
  allOf,
  call,
  column,
  compare,
  constant,
  constantOf,
  type Expression,
  findAll,
  hiding,
  isCall,
  isColumn,
  joinOf,
  named,
  rewriteOwn,
  type SelectNode,
} from './syntax-tree.js';

/** What `window` and `session_window` become. Their arguments are the window's bounds, in microseconds. */
export const WINDOW = 'millrace_window';
export const SESSION = 'millrace_session';

const PANE = 'millrace_pane';
/** Each row is copied into all its windows. */
const MOST_OVERLAPS = 100_000;

interface Expansion {
  window: Expression;
  /** Drops the rows that fall into no window. */
  guard: Expression;
  overlapCount: number;
}

function invalid(message: string): MillraceError {
  return new MillraceError('INVALID_SQL', message);
}

/** A window can be taken over the windows of an earlier step. */
function timeOf(argument: Expression | undefined): Expression | undefined {
  const isWindow = argument && /^(?:session_)?window$/i.test(argument.column_names?.at(-1) ?? '');
  return isWindow ? call('window_time', argument) : argument;
}

function expandWindow([first, ...rest]: Expression[]): Expansion {
  const time = timeOf(first);
  const [length, slide = length, offset = '0 seconds'] = rest.map((each) => constantOf(each) ?? null);
  if (!time || rest.length > 3)
    throw invalid("window() takes a time and up to three lengths, as in window(ts, '10 seconds').");
  const lengthUs = parseIntervalMs("The window's length", length, 1) * 1000;
  const slideUs = parseIntervalMs("The window's slide", slide, 1) * 1000;
  const offsetUs = parseIntervalMs("The window's offset", offset, null) * 1000;
  const overlapCount = Math.ceil(lengthUs / slideUs);
  if (slideUs > lengthUs)
    throw invalid(
      `A window of ${length} that slides by ${slide} would skip rows. Slide it by its length at most.`,
    );
  if (Math.abs(offsetUs) >= slideUs)
    throw invalid(`The window's offset of ${offset} is not below its slide of ${slide}. Make it smaller.`);
  if (overlapCount > MOST_OVERLAPS)
    throw invalid(
      `Each row would fall into ${overlapCount} windows. Slide them further, so that it is ${MOST_OVERLAPS} at most.`,
    );
  const pane = overlapCount > 1 ? column(PANE) : constant(0);
  const start = call('millrace_window_start', time, constant(slideUs), constant(offsetUs), pane);
  const isNotNull = { class: 'OPERATOR', type: 'OPERATOR_IS_NOT_NULL', alias: '', children: [time] };
  const guard =
    lengthUs % slideUs === 0
      ? isNotNull
      : compare('LESSTHAN', call('epoch_us', time), call('add', start, constant(lengthUs)));
  return { window: call(WINDOW, start, constant(lengthUs)), guard, overlapCount };
}

function expandSession([time, gap, extra]: Expression[]): Expansion {
  if (!time || !gap || extra)
    throw invalid("session_window() takes a time and a gap, as in session_window(ts, '5 minutes').");
  const length =
    gap.class === 'CONSTANT'
      ? constant(`${parseIntervalMs("The session's gap", constantOf(gap), 1)} ms`)
      : gap;
  const [start, end] = [call('epoch_us', time), call('millrace_session_end', time, length)];
  return { window: call(SESSION, start, end), guard: compare('LESSTHAN', start, end), overlapCount: 1 };
}

function spellingOf(expression: Expression): string {
  return JSON.stringify(expression, (key, part) =>
    key === 'alias' || key === 'query_location'
      ? undefined
      : key === 'column_names'
        ? part.at(-1).toLowerCase()
        : part,
  );
}

/** Turns a SELECT's time window into arithmetic. As in Spark, the rest of it can then name the window `window`. */
export function expandTimeWindow(select: SelectNode): SelectNode {
  const { select_list, group_expressions, having, modifiers } = select;
  const clauses = { select_list, group_expressions, having, modifiers };
  const isWindow = (part: Expression): boolean => isCall(part, 'window', 'session_window');
  const [first, ...others] = findAll(clauses, isWindow);
  if (!first) return select;
  if (others.some((other) => spellingOf(other) !== spellingOf(first)))
    throw invalid('One SELECT has two different time windows. Give each a SELECT of its own.');
  const name = first.function_name as string;
  const { window, guard, overlapCount } = (name === 'window' ? expandWindow : expandSession)(
    first.children ?? [],
  );
  const aliases = select_list.filter(isWindow).map(({ alias }) => alias);
  const expanded = rewriteOwn(clauses, (part) => {
    if (isWindow(part)) return named(part.alias, window);
    const [head, field] = isColumn(part) ? part.column_names : [];
    const meanings = field === undefined ? [name] : [name, ...aliases];
    if (head === undefined || !meanings.some((each) => isSameName(head, each))) return undefined;
    return named(part.alias, field === undefined ? window : call('struct_extract', window, constant(field)));
  });
  const windowed = { ...select, ...expanded, where_clause: allOf([select.where_clause, guard]) };
  if (overlapCount === 1) return windowed;
  const panes = {
    type: 'TABLE_FUNCTION',
    alias: `${PANE}s`,
    function: call('range', constant(overlapCount)),
    column_name_alias: [PANE],
  };
  return hiding(PANE, [], { ...windowed, from_table: joinOf(select.from_table, panes, 'INNER', []) });
}
