import { type Interval, parseIntervalMs } from '../language/intervals.js';

/** When a query runs its batches. With none, a batch starts as soon as there is input. */
export class Trigger {
  /** @internal */
  readonly intervalMs: number;
  /** @internal */
  readonly isAvailableNow: boolean;

  private constructor(intervalMs: number, isAvailableNow: boolean) {
    this.intervalMs = intervalMs;
    this.isAvailableNow = isAvailableNow;
  }

  /** At once, and then at the multiples of the interval. A number is in milliseconds. */
  static ProcessingTime(interval: Interval | number): Trigger {
    return new Trigger(
      parseIntervalMs(
        "The trigger's interval",
        typeof interval === 'number' ? { milliseconds: interval } : interval,
      ),
      false,
    );
  }

  /** Works off the input that is there at the start, and then ends the query. */
  static AvailableNow(): Trigger {
    return new Trigger(0, true);
  }
}
