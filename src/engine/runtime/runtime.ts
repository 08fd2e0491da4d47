import type { Clock } from '../clock.js';
import type { Program } from '../driver/stream.js';
import type { Listeners } from '../listener.js';
import type { Conf } from '../settings.js';
import type { ViewPublisher } from '../sql/view-folder.js';
import { DriverRuntime } from './driver-runtime.js';

export interface StreamRequest {
  program: Program;
  listeners: Listeners;
  /** A stream with a name has a checkpoint folder of that name, wherever it stands among the job's streams. */
  name?: string;
  /** The folder that the job's code named. */
  checkpointDir: string | undefined;
  /** Whether `main` is watching for the stream's end. */
  isAwaited(): boolean;
}

/** What an executor needs to reach one of the queries that `main` starts, and to plan it as the driver did. */
export interface QueryBrief {
  address: string;
  /** By their addresses. */
  failures: Map<string, { message: string; hadStarted: boolean }>;
  staticTables: unknown;
}

export interface StartedStream {
  readonly started: Promise<void>;
  /** Rejects, too, when the stream could not start. */
  readonly ended: Promise<void>;
  stop(mode: { graceful: boolean; drain: boolean | undefined }): void;
}

/** What the database of structured queries may use. */
export interface DatabaseRoom {
  threads: number;
  memoryBytes: number;
  /** For files that need not outlast the attempt. */
  scratchDir: string;
}

/** What the job API runs on. The same `main` meets a different one on the driver and on an executor. */
export interface Runtime {
  readonly conf: Conf;
  readonly clock: Clock;
  readonly databaseRoom: DatabaseRoom;
  /** Only on the driver of a job that can be queried. */
  readonly views?: ViewPublisher;
  log(message: string): void;
  once(name: string, compute: () => Promise<Uint8Array>): Promise<Uint8Array>;
  start(request: StreamRequest): StartedStream;
}

let current: Runtime | undefined;

/** In a plain script, streams run on the calling thread. */
export function currentRuntime(): Runtime {
  current ??= new DriverRuntime({});
  return current;
}

/** Returns the runtime that it replaces. */
export function setRuntime(runtime: Runtime | undefined): Runtime | undefined {
  const previous = current;
  current = runtime;
  return previous;
}
