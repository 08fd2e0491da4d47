import { readFile } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { MillraceError } from '../errors.js';
import type { JobSpec } from './job.js';

type Main = (args: string[]) => unknown;
type Exports = Record<string, unknown>;

/** An export with a static or instance `main`, or a plain function. */
function mainOf(entry: unknown): Main | undefined {
  const holder = entry as { main?: Main; prototype?: { main?: Main } } | null | undefined;
  if (typeof holder?.main === 'function') return (args) => holder.main?.(args);
  if (typeof entry !== 'function') return undefined;
  if (typeof holder?.prototype?.main === 'function')
    return (args) => new (entry as new () => { main: Main })().main(args);
  return /^class\b/.test(Function.prototype.toString.call(entry)) ? undefined : (entry as Main);
}

/** A default export also goes by its own name and its members', which is how CommonJS exports arrive. */
function exportsOf(module: Exports): Exports {
  const inner = module.default;
  const ownName = typeof inner === 'function' && inner.name ? { [inner.name]: inner } : {};
  const members = typeof inner === 'object' || typeof inner === 'function' ? (inner as Exports) : {};
  return { ...ownName, ...members, ...module, ...(members?.__esModule ? members : {}) };
}

/** Loads the bundle, which runs its top-level code. */
export async function loadMain({ modulePath, className }: JobSpec): Promise<Main> {
  process.setSourceMapsEnabled(true);
  if (modulePath.endsWith('.sql')) {
    const { runScript } = await import('../structured/api/run-script.js');
    return async (args) => runScript(await readFile(modulePath, 'utf8'), args);
  }
  const exported = exportsOf(await import(pathToFileURL(modulePath).href));
  for (const name of entryNames(className)) {
    const main = Object.hasOwn(exported, name) && mainOf(exported[name]);
    if (main) return main;
  }
  throw entryNotFound(
    className,
    Object.keys(exported).filter((name) => name !== 'default' && mainOf(exported[name])),
  );
}

/** The exports that may be the entry, best first. A Spark request has the package in front of its class. */
export function entryNames(className: string | null): string[] {
  return className === null ? ['default', 'main'] : [className, className.split('.').at(-1) as string];
}

export function entryNotFound(className: string | null, candidates: readonly string[]): MillraceError {
  const fault =
    className === null ? 'no default export and no main' : `no export "${className}" with a main method`;
  const fix =
    candidates.length > 0
      ? `Set className to one of: ${candidates.join(', ')}.`
      : 'Export a class with a static main(args).';
  return new MillraceError('ENTRY_NOT_FOUND', `The bundle has ${fault}. ${fix}`);
}
