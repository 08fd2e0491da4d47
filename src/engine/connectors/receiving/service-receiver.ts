import { within } from '../../clock.js';
import { MillraceError } from '../../errors.js';
import { Receiver } from '../../sources/receivers/receiver.js';
import type { SourceContext } from '../../sources/source.js';
import { outage, refusal } from '../faults.js';

export const CONNECT_TIMEOUT_MS = 10_000;
/** How long a stop waits for the last acknowledgements to go out. It is less than the supervisor waits. */
const FAREWELL_MS = 3000;

export interface Service {
  /** It is logged, so it must hold no secret. */
  name: string;
  /** What to check if the very first connection fails. */
  fix: string;
  secrets?: readonly (string | undefined)[];
}

/** One connection, or one spell of listening. */
export interface Run<Cursor = unknown> {
  readonly cursor: Cursor | undefined;
  /** Asks the receiver to take nothing more, to acknowledge what it has stored, and to return. */
  readonly stopping: AbortSignal;
  /** `release` is called once the run is over, even if it is stuck. */
  atEnd(release: () => void): void;
}

/**
 * A receiver with a connector's rules for faults. One before the first contact is a mistake, and fails the start.
 * A later one is an outage, and the receiver restarts until it is over. A refusal always fails the stream.
 */
export abstract class ServiceReceiver<Row, Cursor = unknown> extends Receiver<Row, Cursor> {
  private endFirstTry: ((error?: Error) => void) | undefined;
  /** Settles with the first try, so that what is sent after the stream's start is received. */
  readonly ready = new Promise<void>((resolve, reject) => {
    this.endFirstTry = (error) => {
      this.endFirstTry = undefined;
      if (error) reject(error);
      else resolve();
    };
  });
  private mayBeAway: boolean;
  private endRun: (() => Promise<void>) | undefined;

  constructor(
    protected readonly service: Service,
    protected readonly context: SourceContext,
  ) {
    super();
    this.mayBeAway = context.isResuming;
  }

  /** Runs until it is asked to stop, or rejects. It calls `reached` once the service has answered. */
  protected abstract receive(run: Run<Cursor>): Promise<void>;

  /** How long to wait after a fault. By default, the job's delay for restarting a receiver. */
  protected delayMsAfter(_error: unknown): number | undefined {
    return undefined;
  }

  protected reached(): void {
    this.mayBeAway = true;
    this.endFirstTry?.();
  }

  protected log(message: string): void {
    this.context.log(`${this.service.name}: ${message}`);
  }

  onStart(cursor: Cursor | undefined): void {
    const stopping = new AbortController();
    const releases: (() => void)[] = [];
    const run: Run<Cursor> = {
      cursor,
      stopping: stopping.signal,
      atEnd: (release) => releases.push(release),
    };
    const running = this.receive(run).catch(
      (error: unknown) => stopping.signal.aborted || this.recover(error),
    );
    this.endRun = async () => {
      stopping.abort();
      await within(this.context.clock, FAREWELL_MS, running);
      for (const release of releases) release();
    };
  }

  override async onStop(): Promise<void> {
    await this.endRun?.();
  }

  private recover(error: unknown): void {
    const { name, fix, secrets } = this.service;
    if (error instanceof MillraceError) this.giveUp(error);
    else if (!this.mayBeAway) this.giveUp(refusal(`${name} could not be opened`, error, fix, secrets));
    else {
      this.restart('It failed', outage('no connection', error, secrets), this.delayMsAfter(error));
      this.endFirstTry?.();
    }
  }

  private giveUp(error: Error): void {
    if (this.endFirstTry) this.endFirstTry(error);
    else this.context.receiving.fail(error);
  }
}
