import { randomUUID } from 'node:crypto';
import { checkCount, checkOptionNames } from '../../api/arguments.js';
import type { StopOptions } from '../../api/context.js';
import { checkDuration, type Duration } from '../../api/duration.js';
import { type Clock, within } from '../../clock.js';
import { isInsideBatch } from '../../driver/batch-scope.js';
import { MillraceError, messageOf } from '../../errors.js';
import { Listeners } from '../../listener.js';
import type { Runtime, StartedStream } from '../../runtime/runtime.js';
import type { StreamingQueryProgress, StreamingQueryStatus } from '../query-progress.js';
import type { QuerySpec } from '../run/assemble.js';

const RECENT_BATCHES = 100;

/** Hooks are not awaited. One that throws is logged, and the query goes on. */
export interface StreamingQueryListener {
  onQueryStarted?(event: { id: string; runId: string; name: string | null; timestamp: string }): unknown;
  /** A batch is committed. */
  onQueryProgress?(event: { progress: StreamingQueryProgress }): unknown;
  /** Comes every ten seconds while there is nothing to do. */
  onQueryIdle?(event: { id: string; runId: string; timestamp: string }): unknown;
  /** `exception` is the message of the failure, if there was one. */
  onQueryTerminated?(event: { id: string; runId: string; exception: string | null }): unknown;
}

export type QueryDefinition = Omit<QuerySpec, 'runId' | 'observer'>;

/** Resolves to whether `ended` settled in time, and rejects as it does. */
export async function awaitEnd(
  operator: string,
  clock: Clock,
  ended: Promise<unknown>,
  timeout: number | Duration | undefined,
): Promise<boolean> {
  if (isInsideBatch())
    throw new MillraceError(
      'CONTEXT_MISUSE',
      `${operator}() was called inside a batch, which the query waits for. Call it in main.`,
    );
  if (timeout === undefined) return ended.then(() => true);
  return within(
    clock,
    typeof timeout === 'number'
      ? checkCount(operator, timeout, 0, Number.MAX_SAFE_INTEGER)
      : checkDuration(operator, timeout, 'timeout'),
    ended,
  );
}

/** A running query. */
export class StreamingQuery {
  readonly runId: string = randomUUID();
  readonly name: string | null;
  /** @internal */
  readonly stream: StartedStream;
  /** @internal */
  isAwaited = false;
  readonly #clock: Clock;
  readonly #recent: StreamingQueryProgress[] = [];
  #id = '';
  #status: StreamingQueryStatus = {
    message: 'Initializing sources',
    isDataAvailable: false,
    isTriggerActive: false,
  };
  #end: { error: Error | null } | undefined;
  #caughtUp = (): Promise<void> => Promise.resolve();

  /** @internal */
  constructor(
    runtime: Runtime,
    checkpointDir: string | undefined,
    definition: QueryDefinition,
    listeners: Listeners<StreamingQueryListener>,
  ) {
    const { runId } = this;
    const { name } = definition;
    this.name = name;
    this.#clock = runtime.clock;
    const observer: QuerySpec['observer'] = {
      onOpened: (id, schedule) => {
        this.#id = id;
        this.#caughtUp = () => schedule.caughtUp();
        listeners.emit('onQueryStarted', {
          id,
          runId,
          name,
          timestamp: new Date(this.#clock.nowMs()).toJSON(),
        });
      },
      onStatus: (status) => {
        this.#status = status;
      },
      onIdle: (timestamp) => listeners.emit('onQueryIdle', { id: this.#id, runId, timestamp }),
      onProgress: (progress) => {
        if (this.#recent.push(progress) > RECENT_BATCHES) this.#recent.shift();
        listeners.emit('onQueryProgress', { progress });
      },
    };
    this.stream = runtime.start({
      program: {
        intervalMs: definition.trigger.intervalMs,
        openLane: async (context, staticTables) =>
          (await import('../run/query-lane.js')).openQueryLane(definition, context, staticTables),
        assemble: async (options, closers) =>
          (await import('../run/assemble.js')).assembleQuery(
            { ...definition, runId, observer },
            options,
            closers,
          ),
      },
      listeners: new Listeners(runtime.log),
      name: name ?? undefined,
      checkpointDir,
      isAwaited: () => this.isAwaited,
    });
    const end = (error: Error | null): void => {
      const exception = error && messageOf(error);
      this.#end = { error };
      this.#status = {
        message: exception ? `Terminated with exception: ${exception}` : 'Stopped',
        isDataAvailable: false,
        isTriggerActive: false,
      };
      if (this.#id) listeners.emit('onQueryTerminated', { id: this.#id, runId, exception });
    };
    this.stream.ended.then(() => end(null), end);
  }

  /** That of its checkpoint, and so the same after a restart. */
  get id(): string {
    return this.#id;
  }

  get isActive(): boolean {
    return this.#end === undefined;
  }

  get status(): StreamingQueryStatus {
    return this.#status;
  }

  /** The last 100 batches, oldest first. */
  get recentProgress(): StreamingQueryProgress[] {
    return [...this.#recent];
  }

  get lastProgress(): StreamingQueryProgress | null {
    return this.#recent.at(-1) ?? null;
  }

  /** What made it fail, if it has. */
  exception(): Error | null {
    return this.#end?.error ?? null;
  }

  /** Resolves to whether it stopped in time, and rejects when it has failed. A number is in milliseconds. */
  awaitTermination(timeout?: number | Duration): Promise<boolean> {
    this.isAwaited = true;
    return awaitEnd('awaitTermination', this.#clock, this.stream.ended, timeout);
  }

  /** Resolves once all input that is there has been committed. With input that never pauses, it never does. */
  async processAllAvailable(): Promise<void> {
    await awaitEnd(
      'processAllAvailable',
      this.#clock,
      Promise.race([this.#caughtUp(), this.stream.ended]),
      undefined,
    );
  }

  /** Open windows are emitted only with `drain`. Inside a sink it resolves at once, since the query waits for that. */
  async stop(options: StopOptions = {}): Promise<void> {
    const { graceful = true, drain = false } = checkOptionNames('stop', options, ['graceful', 'drain']);
    if (!this.isActive) return;
    this.stream.stop({ graceful, drain });
    if (!isInsideBatch()) await this.stream.ended;
  }
}
