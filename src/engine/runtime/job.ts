import type { Push, PushAnswer } from '../connectors/http-push/inboxes.js';
import type { Failure } from '../errors.js';
import type { OutlineStep } from '../graph/outline.js';
import type { BatchProgress } from '../progress.js';
import type { Conf } from '../settings.js';
import type { SparkPlacement } from '../spark/placement.js';
import type { Pulse } from './pulse.js';
import type { DatabaseRoom } from './runtime.js';

/** All that the engine needs to run one attempt of a job. It survives a JSON round trip. */
export interface JobSpec {
  /** An ES module in which `millrace` resolves to this very installation, or a `.sql` script. */
  modulePath: string;
  className: string | null;
  args: string[];
  conf: Conf;
  /** Threads that run tasks. At one, the driver runs them itself. */
  threads: number;
  /** The driver's heap limit. With one thread it should include the executor's share. */
  driverHeapBytes: number;
  /** The heap limit of each executor thread. */
  executorHeapBytes: number;
  /** Used unless the job or its `conf` names a folder. It is created when a stream starts. */
  defaultCheckpointDir: string;
  /** Whether a later job can continue from `defaultCheckpointDir`, as one of the same name does. */
  isDefaultCheckpointKept: boolean;
  /**
   * The same for every attempt of a job and for no other job. The checkpoint records it, so that
   * `millrace.checkpoint.reset` starts afresh once and later attempts continue.
   */
  jobKey: string;
  /** Whether an earlier attempt started a stream. Its checkpoint must then be there. */
  expectsCheckpoint: boolean;
  /** Sends the job's stderr to stdout, which keeps their lines in order. */
  mergesOutput: boolean;
  /** Where the job puts its views for queries. Without it, they go nowhere. */
  viewsDir?: string;
  /** For files that need not outlast the attempt. Whoever names it removes it. */
  scratchDir: string;
  /** With it, the `threads` that run tasks are processes on Spark's executors. */
  spark?: SparkPlacement;
}

/** The heaps stay nearly empty while DuckDB works, but it counts only the larger part of what it uses. */
export function databaseRoomOf(spec: JobSpec): DatabaseRoom {
  const { driverHeapBytes, executorHeapBytes, scratchDir } = spec;
  const threads = spec.spark ? 1 : spec.threads;
  const heapBytes = driverHeapBytes + (threads > 1 ? threads * executorHeapBytes : 0);
  return { threads, memoryBytes: Math.floor(heapBytes / 2), scratchDir };
}

export interface StreamOutline {
  startedAtMs: number;
  intervalMs: number;
  /** Whether it is a structured query, which runs no batch while it has no input. */
  isStructured?: boolean;
  steps: OutlineStep[];
}

export type JobEvent =
  /** The bundle is loaded and `main` is about to be called. */
  | { type: 'running' }
  /** `start()` was called, so the job is a stream. */
  | { type: 'streamStarting' }
  /** The checkpoint is open. */
  | { type: 'streamStarted'; checkpointDir: string; outline: StreamOutline }
  | { type: 'progress'; progress: BatchProgress }
  | { type: 'pulse'; pulse: Pulse }
  /** Spark has accepted the application that runs the job's tasks. */
  | { type: 'sparkStarted'; appId: string; uiUrl: string | null }
  | { type: 'pushAnswered'; id: number; answer: PushAnswer };

export type JobOutcome =
  /** `main` returned by itself and no stream is running. */
  | { type: 'finished' }
  /** A stop was asked for, and the stream has drained. */
  | { type: 'stopped' }
  /** A stop was asked for while no stream ran, so `main` was cut short. */
  | { type: 'interrupted' }
  | { type: 'failed'; failure: Failure };

/** The first message to a driver thread, which may have started before its job was known. */
export interface DriverBrief {
  spec: JobSpec;
  environment: NodeJS.ProcessEnv;
}

export interface StopRequest {
  /** Whether to emit open windows. By default they are emitted when nothing can continue the job. */
  drain?: boolean;
}

/** It is answered by an event with the same id. */
export interface PushRequest {
  id: number;
  push: Push;
}

export interface RunningJob {
  /** Never rejects. When it settles, all of the job's output is written, but threads may linger. */
  readonly outcome: Promise<JobOutcome>;
  /** Asks for a graceful stop, at any moment. A job that is busy may never answer. */
  stop(request: StopRequest): void;
  push(request: PushRequest): void;
  /** Does at once what it does every second. */
  reportPulse(): void;
}
