import { within } from '../clock.js';
import { isInsideBatch } from '../driver/batch-scope.js';
import { GraphProgram } from '../driver/graph-program.js';
import { MillraceError } from '../errors.js';
import { Listeners, type StreamingListener } from '../listener.js';
import { currentRuntime, type Runtime, type StartedStream } from '../runtime/runtime.js';
import { resolveLocation } from '../storage/location.js';
import { checkCount, checkFunction, checkOptionNames, checkText, invalidArgument } from './arguments.js';
import { Definition } from './definition.js';
import { checkDuration, type Duration } from './duration.js';
import { confOf, type JobConf } from './job-conf.js';
import { StreamSources } from './stream-sources.js';
import type { Awaitable } from './types.js';

export interface StopOptions {
  /** Whether to work off all that was received, which is the default. Otherwise it waits in the checkpoint. */
  graceful?: boolean;
  /** Whether to emit open windows. By default they are emitted when nothing can continue the job. */
  drain?: boolean;
}

const activeContexts = new WeakMap<Runtime, StreamingContext>();

/** Defines streams, runs them once, and stops. */
export class StreamingContext extends StreamSources {
  readonly conf: JobConf;
  readonly #runtime = currentRuntime();
  readonly #listeners = new Listeners((message) => this.#runtime.log(message));
  #state: 'INITIALIZED' | 'ACTIVE' | 'STOPPED' = 'INITIALIZED';
  #checkpointDir: string | undefined;
  #stream: StartedStream | undefined;
  #isAwaited = false;

  constructor(batchInterval: Duration) {
    super(new Definition(checkDuration('new StreamingContext', batchInterval, 'batch interval')));
    this.conf = confOf(this.#runtime.conf);
  }

  /** Always calls `create`, since a checkpoint holds data and no code. The context continues from `dir`. */
  static getOrCreate<Created extends Awaitable<StreamingContext>>(
    dir: string,
    create: () => Created,
  ): Created {
    const adopt = (ssc: unknown): StreamingContext => {
      if (!(ssc instanceof StreamingContext))
        throw invalidArgument('getOrCreate', ssc, 'a function that returns a StreamingContext');
      const ownDir = ssc.#checkpointDir;
      ssc.checkpoint(dir);
      if (ownDir === undefined || ownDir === ssc.#checkpointDir) return ssc;
      const message = `getOrCreate() got the folder ${dir}, but its function chose ${ownDir}. Use one folder for both.`;
      throw new MillraceError('INVALID_ARGUMENT', message);
    };
    const created = checkFunction('getOrCreate', create)();
    return (created instanceof Promise ? created.then(adopt) : adopt(created)) as Created;
  }

  static getActive(): StreamingContext | undefined {
    return activeContexts.get(currentRuntime());
  }

  static getActiveOrCreate<Created extends Awaitable<StreamingContext>>(
    create: () => Created,
  ): StreamingContext | Created {
    return StreamingContext.getActive() ?? checkFunction('getActiveOrCreate', create)();
  }

  /** Names the checkpoint folder. A later job with the same folder continues from it. */
  checkpoint(dir: string): void {
    this.definition.graph.assertOpen('checkpoint');
    this.#checkpointDir = resolveLocation(
      'The checkpoint folder',
      checkText('checkpoint', dir, 'the path of a folder'),
    );
  }

  /** Keeps the batches of cached streams this long, for `slice`. */
  remember(duration: Duration): void {
    this.definition.graph.assertOpen('remember');
    this.definition.remembered.durationMs = checkDuration('remember', duration, 'time to remember');
  }

  addStreamingListener(listener: StreamingListener): void {
    if (typeof listener !== 'object' || listener === null) {
      throw invalidArgument(
        'addStreamingListener',
        listener,
        'an object with hooks such as onBatchCompleted',
      );
    }
    this.#listeners.add(listener);
  }

  removeStreamingListener(listener: StreamingListener): void {
    this.#listeners.delete(listener);
  }

  getState(): 'INITIALIZED' | 'ACTIVE' | 'STOPPED' {
    return this.#state;
  }

  /** Resolves once the checkpoint is open and the sources are taking input. */
  async start(): Promise<void> {
    if (this.#state === 'ACTIVE') this.#runtime.log('start() was called again, which does nothing.');
    else this.#begin();
    await this.#stream?.started;
  }

  /** Resolves once the stream has stopped. Inside an output it resolves at once, since the stream waits for that. */
  async stop(options: StopOptions = {}): Promise<void> {
    const { graceful = true, drain } = checkOptionNames('stop', options, ['graceful', 'drain']);
    this.definition.graph.seal();
    if (this.#state === 'INITIALIZED') this.#state = 'STOPPED';
    if (this.#state === 'STOPPED') return;
    this.#stream?.stop({ graceful, drain });
    if (!isInsideBatch()) await this.#stream?.ended;
  }

  /** Resolves when the stream has stopped, and rejects when it has failed. */
  async awaitTermination(): Promise<void> {
    if (this.#state === 'INITIALIZED')
      throw misuse('awaitTermination() would wait for ever. Call start() first.');
    if (isInsideBatch())
      throw misuse(
        'awaitTermination() was called inside a batch, which the stream waits for. Call it in main.',
      );
    this.#isAwaited = true;
    await this.#stream?.ended;
  }

  /** Resolves to whether the stream stopped in time. */
  async awaitTerminationOrTimeout(timeout: number | Duration): Promise<boolean> {
    const operator = 'awaitTerminationOrTimeout';
    const timeoutMs =
      typeof timeout === 'number'
        ? checkCount(operator, timeout, 0, Number.MAX_SAFE_INTEGER)
        : checkDuration(operator, timeout, 'timeout');
    return within(this.#runtime.clock, timeoutMs, this.awaitTermination());
  }

  #begin(): void {
    const { graph, remembered } = this.definition;
    if (this.#state === 'STOPPED')
      throw misuse('start() was called on a context that has stopped. Create a new one.');
    if (graph.outputs.length === 0)
      throw misuse('No stream has an output, so nothing would run. Add one, such as print().');
    if (activeContexts.has(this.#runtime))
      throw misuse('Another context is running. Await its stop() first, or define all streams in one.');
    graph.seal();
    this.#stream = this.#runtime.start({
      program: new GraphProgram(graph, remembered),
      listeners: this.#listeners,
      checkpointDir: this.#checkpointDir,
      isAwaited: () => this.#isAwaited,
    });
    this.#state = 'ACTIVE';
    activeContexts.set(this.#runtime, this);
    const end = (): void => {
      this.#state = 'STOPPED';
      activeContexts.delete(this.#runtime);
    };
    this.#stream.ended.then(end, end);
  }
}

function misuse(message: string): MillraceError {
  return new MillraceError('CONTEXT_MISUSE', message);
}
