import type { JsFunction } from '../database/js-functions.js';
import { parseType, typeInJson, typeSql } from '../language/data-types.js';
import {
  call,
  constant,
  constantOf,
  type Expression,
  isCall,
  isColumn,
  named,
  type QueryNode,
  rewrite,
  rewriteParts,
  type SelectNode,
} from './syntax-tree.js';
import { expandTimeWindow } from './time-windows.js';

/** A macro of the connection's, which gives the logged time of the batch, and so the same on a replay. */
export const BATCH_TIME = 'millrace_batch_time';

const NOW = [
  'now',
  'current_timestamp',
  'get_current_timestamp',
  'transaction_timestamp',
  'localtimestamp',
  'current_localtimestamp',
];
const TODAY = ['today', 'current_date'];

function cast(child: Expression, type: string): Expression {
  return {
    class: 'CAST',
    type: 'OPERATOR_CAST',
    alias: '',
    child: named('', child),
    cast_type: { id: type, type_info: null },
    try_cast: false,
  };
}

function structureOf(type: string): Expression {
  return constant(JSON.stringify(type));
}

function callJs({ sqlName, returnType }: JsFunction, args: Expression[]): Expression {
  const text = call(sqlName, ...args);
  const json = typeof returnType === 'string' && returnType !== 'JSON' ? call('to_json', text) : text;
  const value = call('from_json_strict', json, structureOf(typeInJson(returnType)));
  const model = call('from_json', constant('null'), structureOf(typeSql(returnType)));
  return returnType === 'VARCHAR' ? text : call('cast_to_type', value, model);
}

/** As in Spark, text that is not JSON gives null. DuckDB's own form, with a structure in JSON, is left alone. */
function parseJson([text, schema]: Expression[]): Expression | undefined {
  const notation = constantOf(schema);
  if (!text || typeof notation !== 'string' || /^\s*["[{]/.test(notation)) return undefined;
  return call('millrace_from_json', text, structureOf(typeSql(parseType(notation))));
}

/** As in Spark, a timestamp is an instant, and as a whole number it counts seconds. */
function translateCast(part: Expression): Expression {
  const isToTime = part.cast_type?.id.startsWith('TIMESTAMP') && !/_/.test(part.cast_type.id);
  const isOfColumn = !part.try_cast && isColumn(part.child as Expression);
  if (isOfColumn && isToTime) return call('millrace_to_time', part.child as Expression);
  if (isOfColumn && part.cast_type?.id === 'BIGINT')
    return call('millrace_to_long', part.child as Expression);
  return isToTime ? { ...part, cast_type: { id: 'TIMESTAMP WITH TIME ZONE', type_info: null } } : part;
}

function translate(
  part: Expression,
  findFunction: (name: string) => JsFunction | undefined,
): Expression | undefined {
  const word = isColumn(part) ? part.column_names.join('.').toLowerCase() : '';
  const jsFunction = part.class === 'FUNCTION' ? findFunction(part.function_name as string) : undefined;
  if (jsFunction) return callJs(jsFunction, part.children ?? []);
  if (isCall(part, ...NOW) || word === 'current_timestamp' || word === 'localtimestamp')
    return call(BATCH_TIME);
  if (isCall(part, ...TODAY) || word === 'current_date') return cast(call(BATCH_TIME), 'DATE');
  if (isCall(part, 'from_json')) return parseJson(part.children ?? []);
  if (part.class === 'CAST') return translateCast(part);
  // Written back as text, 1e6 would become a decimal.
  return part.class === 'CONSTANT' && part.value?.type.id === 'DOUBLE' ? cast(part, 'DOUBLE') : undefined;
}

/** A column is named for what the job wrote, and not for what that became. */
function keepName(written: Expression, translated: Expression): Expression {
  const isChanged = translated.function_name !== written.function_name || translated.class !== written.class;
  const name = written.function_name ?? written.column_names?.at(-1);
  return isChanged && !translated.alias && name ? named(name, translated) : translated;
}

/** Brings what Millrace adds to DuckDB's SQL down to plain DuckDB. */
export function translateDialect(
  query: QueryNode,
  findFunction: (name: string) => JsFunction | undefined,
): QueryNode {
  const visit = (written: Expression): object => {
    const part = rewriteParts(written, visit);
    if (part.type !== 'SELECT_NODE') {
      const translated = translate(part, findFunction);
      return translated ? named(part.alias, translated) : part;
    }
    const items = (written as unknown as SelectNode).select_list;
    const select = expandTimeWindow(part as unknown as SelectNode);
    return {
      ...select,
      select_list: select.select_list.map((item, at) => keepName(items[at] as Expression, item)),
    };
  };
  return rewrite(query, visit);
}
