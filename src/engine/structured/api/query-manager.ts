import { invalidArgument } from '../../api/arguments.js';
import type { Duration } from '../../api/duration.js';
import { MillraceError } from '../../errors.js';
import { Listeners } from '../../listener.js';
import type { Runtime } from '../../runtime/runtime.js';
import { isSameName } from '../language/tokens.js';
import {
  awaitEnd,
  type QueryDefinition,
  StreamingQuery,
  type StreamingQueryListener,
} from './streaming-query.js';

/** The queries of a session. Any number can run side by side, each with a checkpoint of its own. */
export class StreamingQueryManager {
  readonly #runtime: Runtime;
  readonly #listeners: Listeners<StreamingQueryListener>;
  /** With those that have ended since the last reset. */
  #queries: StreamingQuery[] = [];
  #waiters: ((ended: Promise<void>) => void)[] = [];
  #isAwaited = false;

  /** @internal */
  constructor(runtime: Runtime) {
    this.#runtime = runtime;
    this.#listeners = new Listeners(runtime.log);
  }

  get active(): StreamingQuery[] {
    return this.#queries.filter((query) => query.isActive);
  }

  get(id: string): StreamingQuery | undefined {
    return this.active.find((query) => query.id === id);
  }

  addListener(listener: StreamingQueryListener): void {
    if (typeof listener !== 'object' || listener === null)
      throw invalidArgument('addListener', listener, 'an object with hooks such as onQueryProgress');
    this.#listeners.add(listener);
  }

  removeListener(listener: StreamingQueryListener): void {
    this.#listeners.delete(listener);
  }

  /** Resolves to whether a query stopped in time, and rejects if one failed. */
  async awaitAnyTermination(timeout?: number | Duration): Promise<boolean> {
    if (this.#queries.length === 0)
      throw new MillraceError(
        'CONTEXT_MISUSE',
        'awaitAnyTermination() would wait for ever. Start a query first.',
      );
    for (const query of this.#queries) query.isAwaited = true;
    this.#isAwaited = true;
    const ended =
      this.#queries.find((query) => query.exception()) ?? this.#queries.find((query) => !query.isActive);
    const end = ended?.stream.ended ?? new Promise((resolve) => this.#waiters.push(resolve));
    return awaitEnd('awaitAnyTermination', this.#runtime.clock, end, timeout);
  }

  /** Makes `awaitAnyTermination` forget the queries that have ended. */
  resetTerminated(): void {
    this.#queries = this.active;
  }

  /** @internal */
  async start(checkpointDir: string | undefined, definition: QueryDefinition): Promise<StreamingQuery> {
    const { name } = definition;
    if (name !== null && this.active.some((other) => isSameName(other.name ?? '', name)))
      throw new MillraceError(
        'DUPLICATE_NAME',
        `A query named "${name}" is running. Stop it, or give this one another name.`,
      );
    const query = new StreamingQuery(this.#runtime, checkpointDir, definition, this.#listeners);
    this.#queries.push(query);
    await query.stream.started.catch((error: unknown) => {
      this.#queries = this.#queries.filter((other) => other !== query);
      throw error;
    });
    query.isAwaited = this.#isAwaited;
    const wake = (): void => {
      for (const resolve of this.#waiters.splice(0)) resolve(query.stream.ended);
    };
    query.stream.ended.then(wake, wake);
    return query;
  }
}
