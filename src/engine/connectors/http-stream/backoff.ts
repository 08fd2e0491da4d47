import type { IncomingHttpHeaders } from 'node:http';

// The steps are those that X asks of the clients of its streams.
const NETWORK = { stepMs: 250, longestMs: 16_000 };
const SERVER_ERROR = { firstMs: 5000, longestMs: 320_000 };
const RATE_LIMIT = { firstMs: 60_000, longestMs: 900_000 };
const LONGEST_ASKED_MS = 3_600_000;
/** A connection that ends sooner counts as a failure, so a server that keeps hanging up is not hammered. */
const STEADY_MS = 30_000;

export const TOO_MANY_REQUESTS = 429;

/** An answer that is not the stream. */
export class BadAnswer extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly headers: IncomingHttpHeaders,
  ) {
    super(message);
  }
}

/** Not above zero, or not a number, if the answer names no time that is still to come. */
function askedMsOf({ status, headers }: BadAnswer, nowMs: number): number {
  const { 'retry-after': after, 'x-rate-limit-reset': reset, 'x-rate-limit-remaining': left = '0' } = headers;
  if (after) return /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - nowMs;
  // With requests left, the limit that was hit is another, such as that on open connections.
  return status === TOO_MANY_REQUESTS && left === '0' ? Number(reset) * 1000 - nowMs : 0;
}

/** How long to wait before the next request, by what went wrong and how often. */
export class Backoff {
  /** What the `retry` field of an event stream last asked for. */
  retryMs: number | undefined;
  private dropCount = 0;
  private badAnswerCounts = new Map<object, number>();
  private openedAtMs: number | undefined;

  opened(nowMs: number): void {
    this.openedAtMs = nowMs;
    this.badAnswerCounts.clear();
  }

  delayMsAfter(error: unknown, nowMs: number): number {
    const { openedAtMs } = this;
    this.openedAtMs = undefined;
    if (error instanceof BadAnswer) return this.afterAnswer(error, nowMs);
    if (openedAtMs === undefined) return Math.max(this.afterDrop(), this.askedRetryMs() ?? 0);
    const wasSteady = nowMs - openedAtMs >= STEADY_MS;
    if (wasSteady) this.dropCount = 0;
    return this.askedRetryMs() ?? (wasSteady ? 0 : this.afterDrop());
  }

  private askedRetryMs(): number | undefined {
    if (this.retryMs === undefined) return undefined;
    return Math.min(Math.max(this.retryMs, NETWORK.stepMs), LONGEST_ASKED_MS);
  }

  private afterDrop(): number {
    return Math.min(++this.dropCount * NETWORK.stepMs, NETWORK.longestMs);
  }

  private afterAnswer(answer: BadAnswer, nowMs: number): number {
    const steps = answer.status === TOO_MANY_REQUESTS ? RATE_LIMIT : SERVER_ERROR;
    const count = this.badAnswerCounts.get(steps) ?? 0;
    this.badAnswerCounts.set(steps, count + 1);
    const askedMs = askedMsOf(answer, nowMs);
    if (askedMs > 0) return Math.min(askedMs, LONGEST_ASKED_MS);
    return Math.min(steps.firstMs * 2 ** count, steps.longestMs);
  }
}
