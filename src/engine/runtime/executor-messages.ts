import type { MessagePort } from 'node:worker_threads';
import { encodeMessage } from '../data/writer.js';
import type { Failure } from '../errors.js';
import type { RemoteFault } from '../tasks/retry.js';
import type { TaskResult } from '../tasks/task.js';
import type { JobSpec } from './job.js';
import type { QueryBrief } from './runtime.js';

/** What an executor needs to bring its own `main` to the point where the driver's is. */
export interface ExecutorBrief {
  spec: JobSpec;
  sharedValues: Map<string, Uint8Array>;
  /** How each earlier stream of this attempt ended. */
  earlierEnds: (Failure | null)[];
  checkpointDir: string;
  /** The structured query to serve, in place of the DStreams that are running. */
  query?: QueryBrief;
}

export type ExecutorReply = { fingerprint: string[] } | { result: TaskResult } | { fault: RemoteFault };

/** Hands the message over as one block of bytes, which changes threads without being copied. */
export function send(port: MessagePort, message: unknown): void {
  const encoded = encodeMessage(message);
  // A small buffer is part of a pool that others are using.
  const bytes = encoded.buffer.byteLength > Buffer.poolSize ? encoded : new Uint8Array(encoded);
  port.postMessage(bytes, [bytes.buffer as ArrayBuffer]);
}
