import { types } from 'node:util';
import { checkFunction } from '../../api/arguments.js';
import { MillraceError } from '../../errors.js';
import { defineJsFunction, type JsFunction } from '../database/js-functions.js';
import { parseType } from '../language/data-types.js';
import { type Column, type ColumnOrName, callOf } from './column.js';

export type UserDefinedFunction = (...args: ColumnOrName[]) => Column;

export function defineUdf(
  operator: string,
  label: string,
  call: JsFunction['call'],
  returnType: string,
): { jsFunction: JsFunction; apply: UserDefinedFunction } {
  if (types.isAsyncFunction(checkFunction(operator, call)))
    throw new MillraceError(
      'INVALID_ARGUMENT',
      `${operator}() got an async function, which SQL would not wait for. Do asynchronous work in foreachBatch().`,
    );
  const jsFunction = defineJsFunction({ label, call, returnType: parseType(returnType) });
  return { jsFunction, apply: (...args) => callOf(jsFunction.sqlName, args, label) };
}
