import type { Frame, HeldFrame } from '../data/frame.js';
import { decodeShared } from '../data/reader.js';
import { encode } from '../data/writer.js';
import { VERSION } from '../installation.js';
import type { ExecutorBrief } from '../runtime/executor-messages.js';
import { type RetryContext, withRetries } from '../tasks/retry.js';
import type { StageRunner } from '../tasks/stage-runner.js';
import type { Task, TaskResult } from '../tasks/task.js';
import { KIB } from '../units.js';
import type { Application } from './application.js';
import {
  fillerOf,
  mapInputs,
  mapOutputs,
  type SparkBrief,
  stateKeyOf,
  type TaskOrder,
  type TaskReport,
} from './messages.js';
import { nodeCommandOf, type SparkJobSpec } from './submit.js';

/** Up to here, taking a stage's output through the driver is quicker than a shuffle. */
const SMALL_STAGE_BYTES = 512 * KIB;
const NO_HOME = -1;

function nameOf({ run, task, block }: HeldFrame): number[] {
  return [run, task, block];
}

/** Runs one stream's stages on Spark. The driver gets what it has to commit, and only the names of large outputs. */
export class SparkRunner implements StageRunner {
  /** Half of a stop's default timeout. */
  readonly shortBatchMs = 4000;
  /** Where each part of the state last ran, and which run of that task counted. */
  private readonly cached = new Map<string | undefined, { place: string; stamp: string }>();
  private readonly closed = new AbortController();
  private runs: number[] = [];

  private constructor(
    readonly width: number,
    private readonly application: Application,
    private readonly stream: number,
    private readonly retry: RetryContext,
  ) {}

  static async open(
    application: Application,
    retry: RetryContext,
    brief: ExecutorBrief & { spec: SparkJobSpec },
    fingerprint: string[],
  ): Promise<SparkRunner> {
    const { spec } = brief;
    const { id, reply } = application.ask(
      { action: 'open', command: nodeCommandOf(spec), cores: spec.spark.coresPerExecutor },
      [encode({ ...brief, fingerprint, version: VERSION, workingDir: process.cwd() } satisfies SparkBrief)],
    );
    await reply;
    // Spark retries a task at once. Only the long wait for a lost connection is left to the engine.
    const { clock, log, settings } = retry;
    return new SparkRunner(spec.threads, application, id, {
      clock,
      log,
      settings: { ...settings, maxTaskFailures: 1 },
    });
  }

  async run(tasks: readonly Task[]): Promise<TaskResult[]> {
    return tasks.length === 0 ? [] : withRetries(this.retry, () => this.runOnce(tasks), this.closed.signal);
  }

  async fetch(frames: Frame[]): Promise<Frame[]> {
    const held = frames.flatMap((frame) => frame.held ?? []);
    if (held.length === 0) return frames;
    const { blocks } = await this.application.ask({ action: 'fetch', blocks: held.map(nameOf) }).reply;
    const fill = fillerOf(blocks);
    return frames.map(fill);
  }

  endBatch(): void {
    if (this.runs.length > 0) this.tell({ action: 'release', runs: this.runs });
    this.runs = [];
  }

  async close(): Promise<void> {
    this.closed.abort();
    this.endBatch();
    this.tell({ action: 'close', stream: this.stream });
  }

  private async runOnce(tasks: readonly Task[]): Promise<TaskResult[]> {
    const maxReturnedBytes = SMALL_STAGE_BYTES / tasks.length;
    const orders = tasks.map((task) =>
      encode({ task, stamp: this.cached.get(stateKeyOf(task))?.stamp, maxReturnedBytes } satisfies TaskOrder),
    );
    const request = {
      action: 'run',
      stream: this.stream,
      description: `Batch ${tasks[0]?.batch.batchId}`,
      tasks: tasks.map((task) => this.placementOf(task)),
    };
    const { id: run, reply } = this.application.ask(request, orders);
    this.runs.push(run);
    const { header, blocks } = await reply;
    return tasks.map((task, at) => {
      const { result, stamp } = decodeShared<TaskReport>(blocks[at] as Uint8Array);
      if (task.kind === 'state')
        this.cached.set(stateKeyOf(task), { place: header.places[at] as string, stamp });
      return mapOutputs(result, (frame) =>
        frame.held ? { ...frame, held: { ...frame.held, run, task: at } } : frame,
      );
    });
  }

  private placementOf(task: Task): object {
    const inputs: number[][] = [];
    mapInputs(task, (frame) => {
      if (frame.held) inputs.push(nameOf(frame.held));
      return frame;
    });
    const home = task.kind === 'state' ? task.partition : NO_HOME;
    return { inputs, home, place: this.cached.get(stateKeyOf(task))?.place };
  }

  /** If Spark is gone, the next stage says so. */
  private tell(request: object): void {
    this.application.ask(request).reply.catch(() => undefined);
  }
}
