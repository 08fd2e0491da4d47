import type { JobEvent, JobOutcome, JobSpec, PushRequest, StopRequest } from '../../engine/runtime/job.js';

export interface LaunchSpec {
  job: JobSpec;
  environment: Record<string, string>;
  /** Covers all of the process's memory, not only its heaps. */
  processLimitBytes: number;
}

export interface AttemptObserver {
  onEvent(event: JobEvent): void;
  onOutput(chunk: Buffer, stream: 'stdout' | 'stderr'): void;
}

export interface Attempt {
  readonly pid: number | null;
  /** Never rejects. When it settles, all events and output are delivered and none of its processes is left. */
  readonly ended: Promise<JobOutcome>;
  /** Asks for a graceful stop. A job that is busy may never answer. */
  stop(request: StopRequest): void;
  kill(): void;
  push(request: PushRequest): void;
}

/** Runs attempts outside the server's process, which never runs a job's code. */
export interface Launcher {
  launch(spec: LaunchSpec, observer: AttemptObserver): Attempt;
  /** Ends whatever a job left running when an earlier server died. */
  reap(jobKey: string): Promise<void>;
}
