import { isName, replaceTokens } from '../language/tokens.js';

const LOSSY = new Set(['HUGEINT', 'UHUGEINT', 'BIGNUM', 'INTERVAL', 'BIT']);

/** Parquet would round some types. This is the same type with `substitute` in their places. */
export function losslessType(type: string, substitute: (lossy: string) => string): string {
  // A word before another word is the name of a field.
  return replaceTokens(type, ({ kind, value }, around) =>
    kind === 'word' && LOSSY.has(value) && !isName(around(1)) ? substitute(value) : undefined,
  );
}
