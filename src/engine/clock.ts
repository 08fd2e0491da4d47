export interface Clock {
  /** Wall time. It may step backwards. */
  nowMs(): number;
  /** Resolves after the delay, or as soon as `signal` aborts. It never rejects. */
  sleep(delayMs: number, signal?: AbortSignal): Promise<void>;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  nowMs: () => Date.now(),
  sleep: (delayMs, signal) =>
    new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      // A timer takes a millisecond at the least.
      if (delayMs <= 0) return void setImmediate(resolve);
      let timer: NodeJS.Timeout;
      const wake = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      // Node fires a timer at once when its delay overflows 32 bits, so long waits go in legs.
      const wait = (leftMs: number): void => {
        const next = leftMs > LONGEST_TIMER_MS ? () => wait(leftMs - LONGEST_TIMER_MS) : wake;
        timer = setTimeout(next, Math.min(leftMs, LONGEST_TIMER_MS));
      };
      wait(delayMs);
      signal?.addEventListener('abort', wake);
    }),
};

/** Waits for `work`, but no longer than the delay or until `signal` aborts. Resolves to whether it was done. */
export async function within(
  clock: Clock,
  delayMs: number,
  work: Promise<unknown>,
  signal?: AbortSignal,
): Promise<boolean> {
  const over = new AbortController();
  const giveUp = (): void => over.abort();
  if (signal?.aborted) giveUp();
  signal?.addEventListener('abort', giveUp);
  try {
    return await Promise.race([work.then(() => true), clock.sleep(delayMs, over.signal).then(() => false)]);
  } finally {
    signal?.removeEventListener('abort', giveUp);
    giveUp();
  }
}

/** A clock that moves only when it is told to. */
export class ManualClock implements Clock {
  private readonly sleepers = new Set<{ leftMs: number; wake(): void }>();

  constructor(private timeMs = 0) {}

  nowMs(): number {
    return this.timeMs;
  }

  sleep(delayMs: number, signal?: AbortSignal): Promise<void> {
    if (delayMs <= 0 || signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const sleeper = {
        leftMs: delayMs,
        wake: (): void => {
          this.sleepers.delete(sleeper);
          signal?.removeEventListener('abort', sleeper.wake);
          resolve();
        },
      };
      this.sleepers.add(sleeper);
      signal?.addEventListener('abort', sleeper.wake);
    });
  }

  advance(stepMs: number): void {
    this.timeMs += stepMs;
    for (const sleeper of [...this.sleepers]) {
      sleeper.leftMs -= stepMs;
      if (sleeper.leftMs <= 0) sleeper.wake();
    }
  }
}
