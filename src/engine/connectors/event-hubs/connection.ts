import { setMaxListeners } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { EventHubConsumerClient, type EventPosition, type ReceivedEventData } from '@azure/event-hubs';
import { systemClock, within } from '../../clock.js';
import { isBadPosition } from './faults.js';
import type { Settings } from './options.js';

const ANSWER_TIMEOUT_MS = 15_000;
/** The SDK's `close` never settles if the line drops meanwhile. */
const CLOSE_TIMEOUT_MS = 3000;
/** The SDK hands events over every 20 ms, so this also bounds one reader's rate. */
const LARGEST_CREDIT = 2000;

export type Question<Answer> = (
  client: EventHubConsumerClient,
  options: { abortSignal: AbortSignal },
) => Promise<Answer>;

export interface Listening {
  partition: number;
  from: EventPosition;
  /** The service is asked for about this many, since what it sends counts against the namespace's throughput. */
  expectedCount: number;
  /** The SDK does not tell a reader that the line has dropped: it only falls silent. */
  silenceMs: number;
  /** Returns whether it wants more. It must not throw. */
  take(event: ReceivedEventData): boolean;
}

/** One client of the SDK, good until its first fault. The SDK's retries are off, and nothing here waits without end. */
export class Connection {
  private readonly client: EventHubConsumerClient;
  private readonly closing = new AbortController();
  /** By partition, when its latest reader will have left. */
  private readonly turns = new Map<number, Promise<unknown>>();

  constructor({ access, consumerGroup }: Settings) {
    this.client = new EventHubConsumerClient(consumerGroup, access.connectionString, {
      // The service lists these when it turns a sixth reader away.
      identifier: `millrace-${process.pid}`,
      retryOptions: { maxRetries: 0, timeoutInMs: ANSWER_TIMEOUT_MS },
    });
    setMaxListeners(0, this.closing.signal);
  }

  async ask<Answer>(question: Question<Answer>): Promise<Answer> {
    this.assertOpen();
    const answer = question(this.client, { abortSignal: this.closing.signal });
    await this.awaitAnswer(answer, ANSWER_TIMEOUT_MS);
    return answer;
  }

  /**
   * Reads until `take` has enough or the service has nothing to send. A partition has one reader here at a time, and
   * only while it is read, so that it holds one of the service's five places as briefly as it can.
   */
  listen(listening: Listening): Promise<void> {
    const { partition } = listening;
    const turn = Promise.resolve(this.turns.get(partition)).then(() => this.subscribe(listening));
    this.turns.set(
      partition,
      turn.catch(() => undefined),
    );
    return turn;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.all(this.turns.values());
    await awaitClosing(this.client.close());
  }

  private async subscribe({ partition, from, expectedCount, silenceMs, take }: Listening): Promise<void> {
    this.assertOpen();
    const credit = Math.min(expectedCount, LARGEST_CREDIT);
    // The SDK waits for each handler. Between deliveries that keeps it from asking for more, or from trying again.
    let delivery = pending<ReceivedEventData[]>();
    let goOn = pending<void>();
    const subscription = this.client.subscribe(
      String(partition),
      {
        processEvents(events) {
          delivery.resolve(events);
          return goOn.promise;
        },
        processError(error) {
          if (isBadPosition(error)) delivery.resolve([]);
          else delivery.reject(error);
          return goOn.promise;
        },
      },
      {
        startPosition: from,
        maxBatchSize: credit,
        prefetchCount: credit,
        maxWaitTimeInSeconds: silenceMs / 1000,
        skipParsingBodyAsJson: true,
      },
    );
    try {
      for (;;) {
        await this.awaitAnswer(delivery.promise, ANSWER_TIMEOUT_MS + silenceMs);
        const events = await delivery.promise;
        if (events.length === 0 || !events.every(take)) return;
        delivery = pending();
        goOn.resolve();
        goOn = pending();
      }
    } finally {
      // A link that is refused as it opens has yet to start the timer for its token, which closing must stop.
      await setImmediate();
      const closed = subscription.close();
      goOn.resolve();
      await awaitClosing(closed);
    }
  }

  private async awaitAnswer(answer: Promise<unknown>, timeoutMs: number): Promise<void> {
    if (await within(systemClock, timeoutMs, answer, this.closing.signal)) return;
    this.assertOpen();
    throw new Error(`no answer came in ${timeoutMs} ms`);
  }

  /** The SDK would connect again. */
  private assertOpen(): void {
    if (this.closing.signal.aborted) throw new Error('the connection was given up after another fault');
  }
}

async function awaitClosing(closed: Promise<void>): Promise<void> {
  await within(systemClock, CLOSE_TIMEOUT_MS, closed).catch(() => undefined);
}

interface Pending<Value> {
  promise: Promise<Value>;
  resolve(value: Value): void;
  reject(error: unknown): void;
}

function pending<Value>(): Pending<Value> {
  const made = {} as Pending<Value>;
  made.promise = new Promise((resolve, reject) => Object.assign(made, { resolve, reject }));
  return made;
}
