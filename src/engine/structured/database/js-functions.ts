import type { DataType } from '../language/data-types.js';

/** A function of the job's, as SQL calls it. */
export interface JsFunction {
  /** Unique in the process, so it can hide no function of DuckDB's. */
  readonly sqlName: string;
  readonly label: string;
  readonly returnType: DataType;
  readonly call: (...args: never[]) => unknown;
}

const defined = new Map<string, JsFunction>();

/** A column is only text, so the function that it names is kept here. */
export function defineJsFunction(definition: Omit<JsFunction, 'sqlName'>): JsFunction {
  const jsFunction = { ...definition, sqlName: `millrace_js_${defined.size + 1}` };
  defined.set(jsFunction.sqlName, jsFunction);
  return jsFunction;
}

export function jsFunctionNamed(sqlName: string): JsFunction | undefined {
  return defined.get(sqlName);
}
