import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import { within } from '../clock.js';
import { decodeShared } from '../data/reader.js';
import { messageOf } from '../errors.js';
import { RemoteError, type RetryContext } from '../tasks/retry.js';
import { type Lane, laneRunner, type StageRunner } from '../tasks/stage-runner.js';
import type { Task, TaskResult } from '../tasks/task.js';
import { assertSameGraph, tooSlow } from './executor-checks.js';
import { type ExecutorBrief, type ExecutorReply, send } from './executor-messages.js';
import { createThreadPool, explainDeath, runOnThread } from './thread-pool.js';

interface PoolContext extends RetryContext {
  pool: Piscina;
  brief: ExecutorBrief;
  fingerprint: string[];
  name: string;
}

/** One executor thread, from its start to its death. It answers one message at a time. */
class Thread {
  death: Error | undefined;
  private readonly port: MessagePort;
  private readonly ending = new AbortController();
  private waiting: { resolve(reply: ExecutorReply): void; reject(error: Error): void } | undefined;

  constructor({ pool, brief, name, log }: PoolContext) {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    port1.on('message', (bytes: Uint8Array) => this.takeWaiting()?.resolve(decodeShared(bytes)));
    runOnThread(pool, { brief, name }, port2, this.ending.signal).catch((error: unknown) => {
      const cause = explainDeath(error, 'It', brief.spec.executorHeapBytes, 'executorMemory');
      this.death = new Error(`An executor thread ended: ${messageOf(cause)}`, { cause });
      port1.close();
      const waiting = this.takeWaiting();
      if (waiting) waiting.reject(this.death);
      else if (!this.ending.signal.aborted) log(`${this.death.message} (it is replaced for the next task)`);
    });
  }

  nextReply(): Promise<ExecutorReply> {
    return new Promise((resolve, reject) => {
      this.waiting = { resolve, reject };
    });
  }

  async run(task: Task): Promise<TaskResult> {
    if (this.death) throw this.death;
    send(this.port, task);
    const reply = await this.nextReply();
    if ('fault' in reply) throw new RemoteError(reply.fault);
    return (reply as { result: TaskResult }).result;
  }

  end(): void {
    this.ending.abort();
  }

  private takeWaiting(): Thread['waiting'] {
    const { waiting } = this;
    this.waiting = undefined;
    return waiting;
  }
}

/** Replaces its thread when that has died. The new one loads its state from the checkpoint. */
class ThreadLane implements Lane {
  private thread: Thread | undefined;

  constructor(private readonly context: PoolContext) {}

  async run(task: Task): Promise<TaskResult> {
    return (this.thread && !this.thread.death ? this.thread : await this.spawn()).run(task);
  }

  async spawn(): Promise<Thread> {
    const { clock, settings, fingerprint } = this.context;
    const thread = new Thread(this.context);
    this.thread = thread;
    const ready = thread.nextReply();
    if (!(await within(clock, settings.executorStartTimeoutMs, ready)))
      throw tooSlow(settings.executorStartTimeoutMs);
    assertSameGraph(fingerprint, ((await ready) as { fingerprint: string[] }).fingerprint);
    return thread;
  }

  end(): void {
    this.thread?.end();
  }
}

/** Resolves once every thread has run `main` up to `start()` and has built the driver's graph. */
export async function openExecutorPool(
  retry: RetryContext,
  brief: ExecutorBrief,
  fingerprint: string[],
): Promise<StageRunner> {
  const { threads, executorHeapBytes } = brief.spec;
  const { settings, clock, log } = retry;
  const pool = createThreadPool(new URL('./executor-thread.js', import.meta.url), threads, executorHeapBytes);
  const lanes = Array.from(
    { length: threads },
    (_, at) => new ThreadLane({ settings, clock, log, pool, brief, fingerprint, name: `executor-${at + 1}` }),
  );
  const close = async (): Promise<void> => {
    for (const lane of lanes) lane.end();
    await pool.destroy();
  };
  try {
    await Promise.all(lanes.map((lane) => lane.spawn()));
  } catch (error) {
    await close();
    throw error;
  }
  return laneRunner(lanes, retry, close);
}
