import type { EventHubProperties, PartitionProperties } from '@azure/event-hubs';
import { systemClock } from '../../clock.js';
import { Connection, type Listening, type Question } from './connection.js';
import { faultOf, isBusy } from './faults.js';
import type { Settings } from './options.js';

/** A throttled client is asked to wait four seconds. A reader's place is mostly free sooner. */
const BUSY_DELAYS_MS = [50, 100, 250, 500, 1000, 4000];
/** The service allows 50 questions a second about a hub and its partitions. */
const QUESTIONS_PER_SECOND = 40;

/** One thread's way to an event hub. A call fails with a refusal or an outage, and the next connects afresh. */
export class Hub {
  /** Until the hub is known to work, a fault is taken for a mistake. */
  mayBeAway = true;
  private connection: Connection | undefined;
  private holderCount = 0;
  private readonly questionTimesMs: number[] = [];

  constructor(private readonly settings: Settings) {}

  /** Keeps the connection open between calls. It closes when the last holder lets go, and no call is under way. */
  hold(): () => Promise<void> {
    this.holderCount++;
    return async () => {
      if (--this.holderCount === 0) await this.disconnect();
    };
  }

  describe(): Promise<EventHubProperties> {
    return this.ask('list its partitions', (client, options) => client.getEventHubProperties(options));
  }

  describePartition(partition: number): Promise<PartitionProperties> {
    return this.ask(`describe partition ${partition}`, (client, options) =>
      client.getPartitionProperties(String(partition), options),
    );
  }

  /** If the service breaks off because it is busy, `take` is offered the events from the start again. */
  listen(listening: Listening): Promise<void> {
    const doing = `send partition ${listening.partition} to the consumer group ${this.settings.consumerGroup}`;
    return this.call(doing, (connection) => connection.listen(listening));
  }

  private ask<Answer>(doing: string, question: Question<Answer>): Promise<Answer> {
    return this.call(doing, async (connection) => {
      await this.awaitTurnToAsk();
      return connection.ask(question);
    });
  }

  private async awaitTurnToAsk(): Promise<void> {
    const times = this.questionTimesMs;
    const nowMs = performance.now();
    const turnMs = times.length < QUESTIONS_PER_SECOND ? nowMs : (times.shift() as number) + 1000;
    times.push(Math.max(nowMs, turnMs));
    if (turnMs > nowMs) await systemClock.sleep(turnMs - nowMs);
  }

  private async call<Result>(
    doing: string,
    work: (connection: Connection) => Promise<Result>,
  ): Promise<Result> {
    const letGo = this.hold();
    try {
      for (let tryCount = 0; ; tryCount++) {
        this.connection ??= new Connection(this.settings);
        const { connection } = this;
        try {
          return await work(connection);
        } catch (error) {
          const delayMs = isBusy(error) ? BUSY_DELAYS_MS[tryCount] : undefined;
          if (delayMs === undefined) {
            if (!isBusy(error) && connection === this.connection) await this.disconnect();
            throw faultOf(error, this.settings.access, doing, this.mayBeAway);
          }
          await systemClock.sleep(delayMs);
        }
      }
    } finally {
      await letGo();
    }
  }

  private async disconnect(): Promise<void> {
    const { connection } = this;
    this.connection = undefined;
    await connection?.close();
  }
}
