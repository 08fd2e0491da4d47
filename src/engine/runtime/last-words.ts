import { type Failure, toFailure } from '../errors.js';

const REPORT_WAIT_MS = 2000;

/** Why a thread is about to end. */
export type LastWords = { exitCode: number } | { failure: Failure };

let nativeCallCount = 0;

/** For work in native code that aborts the whole process if its thread ends first, as DuckDB's does. */
export async function asNativeCall<Result>(work: () => Promise<Result>): Promise<Result> {
  nativeCallCount++;
  try {
    return await work();
  } finally {
    nativeCallCount--;
  }
}

/** If this thread ends inside such work, it says why and holds on, so that the host can report it before the abort. */
export function leaveLastWords(say: (words: LastWords) => void): void {
  let failure: Failure | undefined;
  process.on('uncaughtExceptionMonitor', (error) => {
    failure = process.listenerCount('uncaughtException') > 0 ? undefined : toFailure(error);
  });
  process.on('exit', (exitCode) => {
    if (nativeCallCount === 0) return;
    say(failure ? { failure } : { exitCode });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, REPORT_WAIT_MS);
  });
}
