import { isSameName } from '../language/tokens.js';
import { notIncremental } from './relation.js';
import type { Scope } from './scope.js';
import { column, constantOf, type Expression, isStar, type SelectNode } from './syntax-tree.js';

/** Which of a SELECT's columns, whose names are given, it is DISTINCT on. */
export function distinctKeysOf(
  { modifiers, select_list: items }: SelectNode,
  scope: Scope,
  names: string[],
): string[] | undefined {
  const targets = modifiers.find(({ type }) => type === 'DISTINCT_MODIFIER')?.distinct_on_targets;
  if (!targets?.length) return targets && names;
  const isSame = (a: Expression, b: Expression): boolean => scope.identityOf(a) === scope.identityOf(b);
  const nameOf = (target: Expression): string | undefined => {
    const written = target.column_names ?? [];
    const last = written.at(-1) ?? '';
    if (typeof constantOf(target) === 'number') return names[(constantOf(target) as number) - 1];
    if (written.length === 1) return names.find((name) => isSameName(name, last));
    if (!items.some(isStar)) return names[items.findIndex((item) => isSame(item, target))];
    return isSame(target, column(last)) ? names.find((name) => isSameName(name, last)) : undefined;
  };
  return targets.map((target) => {
    const name = nameOf(target);
    if (name !== undefined) return name;
    throw notIncremental(
      'DISTINCT ON has a key that is not selected',
      'Select it under a name, and use that',
    );
  });
}
