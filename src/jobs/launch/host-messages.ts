import { z } from 'zod';
import type { JobEvent, JobOutcome, PushRequest, StopRequest } from '../../engine/runtime/job.js';
import {
  batchProgressSchema,
  failureSchema,
  outlineSchema,
  pulseSchema,
  pushAnswerSchema,
} from './event-schemas.js';
import type { LaunchSpec } from './launcher.js';

// The server and a host exchange lines of JSON. Node's own channel would throw in the server if a job wrote to it.

export type ToHost =
  | { standBy: { driverHeapBytes: number } }
  | { launch: LaunchSpec }
  | { stop: StopRequest }
  | { push: PushRequest };
export type FromHost = { event: JobEvent } | { outcome: JobOutcome };

const fromHostSchema: z.ZodType<FromHost> = z.union([
  z.object({
    event: z.discriminatedUnion('type', [
      z.object({ type: z.enum(['running', 'streamStarting']) }),
      z.object({ type: z.literal('streamStarted'), checkpointDir: z.string(), outline: outlineSchema }),
      z.object({ type: z.literal('progress'), progress: batchProgressSchema }),
      z.object({ type: z.literal('pulse'), pulse: pulseSchema }),
      z.object({ type: z.literal('sparkStarted'), appId: z.string(), uiUrl: z.string().nullable() }),
      z.object({ type: z.literal('pushAnswered'), id: z.int(), answer: pushAnswerSchema }),
    ]),
  }),
  z.object({
    outcome: z.discriminatedUnion('type', [
      z.object({ type: z.enum(['finished', 'stopped', 'interrupted']) }),
      z.object({
        type: z.literal('failed'),
        failure: failureSchema.extend({ exitCode: z.int32().optional() }),
      }),
    ]),
  }),
]);

/** Gives nothing for a line that is not a message. */
export function parseFromHost(line: string): FromHost | undefined {
  try {
    return fromHostSchema.parse(JSON.parse(line));
  } catch {
    return undefined;
  }
}
