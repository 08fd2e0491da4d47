import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';

interface Scope {
  isOpen: boolean;
  unsettled: Promise<unknown>[];
}

const scopes = new AsyncLocalStorage<Scope>();

/** Runs a batch's work, and then waits for whatever it passed to `awaitedByBatch`. */
export async function inBatchScope<Result>(work: () => Promise<Result>): Promise<Result> {
  const scope: Scope = { isOpen: true, unsettled: [] };
  try {
    const result = await scopes.run(scope, work);
    while (scope.unsettled.length > 0) {
      await Promise.allSettled(scope.unsettled.splice(0));
      // A rejection that nobody handles ends the thread here, before the batch is committed.
      await nextTurn();
    }
    return result;
  } finally {
    scope.isOpen = false;
  }
}

/** Keeps the running batch from being committed until `work` has settled. */
export function awaitedByBatch<Result>(work: Promise<Result>): Promise<Result> {
  const scope = scopes.getStore();
  if (!scope?.isOpen) return work;
  scope.unsettled.push(work.catch(() => undefined));
  return work.then();
}

/** Whether a batch may be waiting for the caller, who must then not wait for the stream in turn. */
export function isInsideBatch(): boolean {
  return scopes.getStore()?.isOpen ?? false;
}
