import { AsyncLocalStorage } from 'node:async_hooks';
import { within } from '../../clock.js';
import { MillraceError } from '../../errors.js';
import { describeReceiverNews, type StreamingListener } from '../../listener.js';
import type { SourceContext } from '../source.js';
import type { ReceivedLog } from './received-log.js';
import { attachHost, type Receiver, type ReceiverHost } from './receiver.js';

/** How long `onStop` may take, and how long a restart waits for the last `onStart` to return. */
const STOP_WAIT_MS = 5000;
/** How long the stream's end waits for an `onStart` that is still running, in case it has a record in hand. */
const LAST_STORE_WAIT_MS = 1000;

interface Ending {
  message: string;
  error?: unknown;
  /** Without it, the receiver stays stopped. */
  restartDelayMs?: number;
}

/** Tells which call of `onStart` the running code descends from. */
const runs = new AsyncLocalStorage<{ supervisor: Supervisor; number: number }>();

export interface Supervised {
  name: string;
  receiver: Receiver<unknown>;
  /** How many rows a stored record stands for, for the rate limit. */
  countRows?(record: unknown): number;
  /** It has nobody to acknowledge to, so it reads on while its stores are being written. */
  readsAhead?: boolean;
  /** The stream's start waits for this, and fails with it. No batch makes room for a store until then. */
  ready?: Promise<void>;
}

/** Starts a receiver, restarts it when it fails, and passes what it stores to the log. */
export class Supervisor implements ReceiverHost {
  private readonly closing = new AbortController();
  private readonly life: Promise<void>;
  /** Set while the receiver runs. */
  private endRun: ((ending: Ending) => void) | undefined;
  private intake: 'open' | 'closed' | 'refusing' = 'open';
  private rateFreeAtMs = 0;
  private runCount = 0;
  private refusedRun = 0;

  constructor(
    private readonly supervised: Supervised,
    private readonly received: ReceivedLog,
    private readonly context: SourceContext,
  ) {
    attachHost(supervised.receiver, this);
    this.life = this.supervise();
  }

  get streamId(): number {
    return this.context.receiving.streamId;
  }

  get isRunning(): boolean {
    return this.endRun !== undefined;
  }

  store(records: Iterable<unknown>, cursor: { value: unknown } | undefined): Promise<void> {
    if (this.intake !== 'open') return this.refuse();
    const run = cursor && runs.getStore();
    if (run?.supervisor === this && run.number < this.runCount) return this.refuseEarlierRun(run.number);
    try {
      const stored = Array.from(records);
      const durable = this.received.append(stored, cursor);
      if (this.context.settings.receiverMaxRate > 0) return this.paced(durable, stored);
      return this.supervised.readsAhead && this.received.isKeepingUp ? Promise.resolve() : durable;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  restart(message: string, error: unknown, delayMs = this.context.settings.receiverRestartDelayMs): void {
    this.endRun?.({ message, error, restartDelayMs: delayMs });
  }

  stop(message: string): void {
    this.endRun?.({ message });
  }

  reportError(message: string, error: unknown): void {
    this.context.log(`${this.supervised.name}: ${describeReceiverNews({ message, error })}`);
    this.emit('onReceiverError', message, error);
  }

  /** Once it resolves, all that the receiver stored is in the log, and it can store nothing more. */
  async close(): Promise<void> {
    this.closing.abort();
    this.stop('The stream is stopping');
    await this.life;
    if (this.intake === 'open') this.intake = 'closed';
    await this.received.flush();
  }

  private async supervise(): Promise<void> {
    const { signal } = this.closing;
    while (!signal.aborted) {
      const { restartDelayMs } = await this.runOnce();
      if (restartDelayMs === undefined) return;
      await this.context.clock.sleep(restartDelayMs, signal);
    }
  }

  private async runOnce(): Promise<Ending> {
    const { receiver } = this.supervised;
    const { clock } = this.context;
    const ended = new Promise<Ending>((resolve) => {
      this.endRun = (ending) => {
        this.endRun = undefined;
        resolve(ending);
      };
    });
    this.received.holdBack(true);
    this.emit('onReceiverStarted', null, undefined);
    const started = runs.run({ supervisor: this, number: ++this.runCount }, () => this.callOnStart());
    const ending = await ended;
    this.announce(ending);
    this.received.holdBack(false);
    const stopped = (async () => receiver.onStop())().catch((error: unknown) =>
      this.reportError('onStop failed', error),
    );
    await within(clock, STOP_WAIT_MS, stopped);
    await within(clock, STOP_WAIT_MS - LAST_STORE_WAIT_MS, started, this.closing.signal);
    await within(clock, LAST_STORE_WAIT_MS, started);
    this.emit('onReceiverStopped', ending.message, ending.error);
    return ending;
  }

  /** What it throws after its run has ended is how a closed connection looks, and no news. */
  private async callOnStart(): Promise<void> {
    const ownRun = this.endRun;
    try {
      await this.supervised.receiver.onStart(this.received.lastCursor);
    } catch (error) {
      if (error instanceof MillraceError) this.context.receiving.fail(error);
      else if (this.endRun === ownRun) this.restart('It failed', error);
    }
  }

  private announce(ending: Ending): void {
    if (ending.error !== undefined) this.emit('onReceiverError', ending.message, ending.error);
    if (this.closing.signal.aborted) return;
    const next = ending.restartDelayMs === undefined ? 'stopped' : `restarts in ${ending.restartDelayMs} ms`;
    this.context.log(`${this.supervised.name} ${next}. ${describeReceiverNews(ending)}`);
  }

  private async paced(durable: Promise<void>, records: unknown[]): Promise<void> {
    const { clock, settings } = this.context;
    const rows = records.reduce<number>((sum, record) => sum + (this.supervised.countRows?.(record) ?? 1), 0);
    this.rateFreeAtMs = Math.max(this.rateFreeAtMs, clock.nowMs()) + (rows * 1000) / settings.receiverMaxRate;
    const dueMs = this.rateFreeAtMs;
    await durable;
    if (dueMs >= clock.nowMs() + 1) await clock.sleep(dueMs - clock.nowMs(), this.closing.signal);
  }

  /** It neither resolves, which would acknowledge the records, nor rejects, which would fail a clean stop. */
  private refuse(): Promise<void> {
    if (this.intake === 'closed') {
      this.context.log(
        `${this.supervised.name} stored records after it had stopped. They are not acknowledged.`,
      );
    }
    this.intake = 'refusing';
    return new Promise(() => undefined);
  }

  /** A loop that slept through a restart would store what the new run stores too. It is left waiting for good. */
  private refuseEarlierRun(number: number): Promise<void> {
    if (this.refusedRun !== number) {
      this.context.log(
        `${this.supervised.name} stored records from before its restart, which are not acknowledged. ` +
          'Open connections and timers in onStart, and close them in onStop.',
      );
    }
    this.refusedRun = number;
    return new Promise(() => undefined);
  }

  private emit(
    hook: Extract<keyof StreamingListener, `onReceiver${string}`>,
    message: string | null,
    error: unknown,
  ): void {
    this.context.receiving.listeners.emit(hook, {
      streamId: this.streamId,
      name: this.supervised.name,
      message,
      error,
    });
  }
}
