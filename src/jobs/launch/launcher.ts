import type { JobEvent, JobOutcome, JobSpec, PushRequest, StopRequest } from '../../engine/runtime/job.js';

export interface LaunchSpec {
  job: JobSpec;
  environment: Record<string, string>;
  /** Covers all of the process's memory, not only its heaps. */
  processLimitBytes: number;
}

export type AttemptOutcome =
  | JobOutcome
  /** Someone killed it, and it is no failure of its own. */
  | { type: 'killed'; reason: string }
  /** It goes on without this server. */
  | { type: 'detached' };

export interface AttemptObserver {
  onEvent(event: JobEvent): void;
  onOutput(chunk: Buffer, stream: 'stdout' | 'stderr'): void;
  /** What the launcher itself has to say in the job's log. */
  onNote?(message: string): void;
}

export interface Attempt {
  readonly pid: number | null;
  /** Never rejects. When it settles, all events and output are delivered and none of its processes is left. */
  readonly ended: Promise<AttemptOutcome>;
  /** Asks for a graceful stop. A job that is busy may never answer. */
  stop(request: StopRequest): void;
  kill(): void;
  /** Only an attempt that can outlive the server has it. The job's next launch finds it again. */
  detach?(): void;
  push(request: PushRequest): void;
}

/** Runs attempts outside the server's process, which never runs a job's code. */
export interface Launcher<Spec = LaunchSpec> {
  launch(spec: Spec, observer: AttemptObserver): Attempt;
  /** Ends whatever a job left running when an earlier server died. */
  reap(jobKey: string): Promise<void>;
}

export function failed(message: string, exitCode?: number): JobOutcome {
  return { type: 'failed', failure: { message, stack: null, exitCode } };
}

export function neverStarted(message: string): Attempt {
  const ended = Promise.resolve(failed(message));
  return { pid: null, ended, stop: () => undefined, kill: () => undefined, push: () => undefined };
}
