import { MillraceError, preview } from '../errors.js';
import type { RecordRole } from '../graph/step.js';
import { type CombinedKeys, separatorOf, WordScanner } from './word-scanner.js';

export type Push = (record: unknown) => void;

/** Throws to fail the task, or returns to skip the record. */
export type OnThrow = (position: number, record: unknown, error: unknown) => void;

export type FusedSteps = (next: Push, onThrow: OnThrow, keys: CombinedKeys | undefined) => Push;

export function toArray(value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  if (typeof (value as Iterable<unknown> | null)?.[Symbol.iterator] === 'function') {
    return Array.from(value as Iterable<unknown>);
  }
  const message = `its function returned ${preview(value)}. Return an array or another iterable; [] gives no records.`;
  throw new MillraceError('NOT_ITERABLE', message);
}

/** The code of the steps from `position` on, where `record<position>` holds the input. */
function generate(steps: readonly RecordRole[], position: number, scanned: number): string {
  const input = `record${position}`;
  const output = `record${position + 1}`;
  const step = steps[position];
  if (!step) return `next(${input});`;
  const result = `result${position}`;
  const call = `apply${position}(${input})`;
  const evaluate = `try { ${result} = ${step.kind === 'flatMap' ? `toArray(${call})` : call}; }
    catch (error) { onThrow(${position}, ${input}, error); continue; }`;
  const rest = generate(steps, position + 1, scanned);
  if (position === scanned) {
    return `const wordCount = words.scan(${input}); let ${result}; if (wordCount === 0) { ${evaluate} }
      for (let at = 0; at < (wordCount || ${result}.length); at++) {
        const ${output} = wordCount ? words.wordAt(at) : ${result}[at]; ${rest}
      }`;
  }
  const start = `let ${result}; ${evaluate}`;
  if (step.kind === 'map') return `${start} const ${output} = ${result}; ${rest}`;
  if (step.kind === 'filter') return `${start} if (!${result}) continue; const ${output} = ${input}; ${rest}`;
  return `${start} for (let at = 0; at < ${result}.length; at++) { const ${output} = ${result}[at]; ${rest} }`;
}

let fusedCount = 0;

/**
 * Turns a run of steps into one function. Each step gets a call site of its own, so V8 can inline the
 * job's functions, which a shared loop over closures prevents. No text of the job's enters the code.
 */
export function fuse(steps: readonly RecordRole[], endsInCombine: boolean): FusedSteps {
  if (steps.length === 0) return (next) => next;
  const separators = steps.map(
    ({ kind, apply }) => endsInCombine && kind === 'flatMap' && separatorOf(apply),
  );
  const scanned = separators.findLastIndex(Boolean);
  const separator = separators[scanned];
  const applies = steps.map((_, position) => `apply${position}`);
  // The number keeps V8 from sharing one compiled function, and its call sites, between stages.
  const code = `'use strict'; return (next, onThrow, words) => function fused${fusedCount++}(record0) {
    do { ${generate(steps, 0, scanned)} } while (false);
  };`;
  const bind = new Function('toArray', ...applies, code)(toArray, ...steps.map((step) => step.apply));
  return (next, onThrow, keys) => bind(next, onThrow, separator && keys && new WordScanner(separator, keys));
}
