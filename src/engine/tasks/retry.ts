import type { Clock } from '../clock.js';
import { errorCode, type Failure, MillraceError, messageOf, toFailure } from '../errors.js';
import type { EngineSettings } from '../settings.js';
import { stepError } from './step-error.js';

const FIRST_DELAY_MS = 50;
const LONGEST_DELAY_MS = 5000;
const LOST_CONNECTION =
  /^(E(CONN(REFUSED|RESET|ABORTED)|TIMEDOUT|PIPE|HOSTUNREACH|NETUNREACH|AI_AGAIN)|SQLITE_BUSY.*|UND_ERR_(SOCKET|CONNECT_TIMEOUT))$/;

/** Whether trying again is pointless, worth some minutes, or worth a few quick tries. */
export type FaultKind = 'permanent' | 'connection' | 'other';

export interface RemoteFault extends Failure {
  kind: FaultKind;
}

/** A failure on another thread, with the stack that it had there. */
export class RemoteError extends Error {
  readonly kind: FaultKind;

  constructor({ message, stack, kind }: RemoteFault) {
    super(message);
    this.kind = kind;
    this.stack = stack ?? message;
  }
}

export function toRemoteFault(error: unknown): RemoteFault {
  return { ...toFailure(error), kind: faultKindOf(error) };
}

function faultKindOf(error: unknown, depth = 0): FaultKind {
  if (error instanceof RemoteError) return error.kind;
  if (error instanceof MillraceError) return 'permanent';
  if (LOST_CONNECTION.test(errorCode(error) ?? '')) return 'connection';
  return error instanceof Error && depth < 10 ? faultKindOf(error.cause, depth + 1) : 'other';
}

export interface RetryContext {
  settings: EngineSettings;
  clock: Clock;
  log(message: string): void;
}

/** Runs work that is safe to repeat, until it succeeds, its tries are used up or `signal` aborts. */
export async function withRetries<Result>(
  { settings, clock, log }: RetryContext,
  work: () => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  let failureCount = 0;
  let waitedMs = 0;
  let firstFailureMs: number | undefined;
  for (let delayMs = FIRST_DELAY_MS; ; delayMs = Math.min(delayMs * 2, LONGEST_DELAY_MS)) {
    try {
      return await work();
    } catch (error) {
      const kind = faultKindOf(error);
      firstFailureMs ??= clock.nowMs();
      // A try that hangs counts too. The waits alone bound it when the clock steps back.
      const spentMs = Math.max(waitedMs, clock.nowMs() - firstFailureMs);
      const isSpent =
        kind === 'connection'
          ? spentMs >= settings.connectionRetryMs
          : ++failureCount >= settings.maxTaskFailures;
      if (kind === 'permanent' || isSpent || signal?.aborted) throw error;
      log(`${messageOf(error)} (trying again in ${delayMs} ms)`);
      await clock.sleep(delayMs, signal);
      if (signal?.aborted) throw error;
      waitedMs += delayMs;
    }
  }
}

/** The same, for work on the driver. Failures name the step or output. */
export function retryStep<Result>(
  context: RetryContext,
  label: string,
  work: () => Promise<Result>,
): Promise<Result> {
  return withRetries(context, () =>
    work().catch((error: unknown) => {
      throw stepError(label, error);
    }),
  );
}
