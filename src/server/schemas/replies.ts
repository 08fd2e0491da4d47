import { z } from 'zod';
import { PHASES, STATES } from '../../jobs/job.js';
import {
  batchProgressSchema,
  failureSchema,
  outlineSchema,
  pulseSchema,
} from '../../jobs/launch/event-schemas.js';
import { KEPT_LAUNCHES, LAUNCH_OUTCOMES } from '../../jobs/store/history-store.js';
import { PACE_STATUSES } from '../../jobs/watch/pace.js';

const id = z.int32().nonnegative();
const count = z.int().nonnegative();
const time = z.string().meta({ format: 'date-time' });
const state = z.enum(STATES).meta({ id: 'BatchState' });
const link = z.string().nullable();

export const errorReply = z
  .object({
    msg: z.string().describe('The cause and the fix.'),
    code: z.string().describe('Stable, for programs.'),
  })
  .meta({ id: 'Error' });

/** Livy's eight keys, in Livy's order, and then Millrace's. */
export const batchReply = z
  .object({
    id,
    name: z.string().nullable(),
    owner: z.string().nullable().describe('The name of the token that submitted it.'),
    proxyUser: z.string().nullable(),
    state,
    appId: z.string().nullable().describe('For a job on Spark it is null until Spark has given one.'),
    appInfo: z.object({ driverLogUrl: link, sparkUiUrl: link, executorLogUrls: link }),
    log: z.array(z.string()).describe('The last 10 lines.'),
    phase: z.enum(PHASES).meta({ id: 'BatchPhase' }),
    attempt: z.int32().min(1),
    failure: failureSchema.nullable().describe('Why the job ended badly, or why it is restarting.'),
    createdAt: time,
    startedAt: time.nullable(),
    finishedAt: time.nullable(),
    checkpointDir: z.string().nullable().describe('Set once a stream has started.'),
    pid: z.int32().nullable().describe("Of the job's host process."),
    queue: z.string(),
    waitingFor: z.string().nullable().describe('In words, while the job waits for room.'),
    exitCode: z.int32().nullable().describe("0 for success. For dead, the job's own code, or else 1."),
  })
  .meta({ id: 'Batch' });

export const batchListReply = z
  .object({ from: z.int32(), total: count, sessions: z.array(batchReply) })
  .meta({ id: 'BatchList' });
export const stateReply = z.object({ id, state }).meta({ id: 'BatchStateReply' });
export const logReply = z
  .object({ id, from: count, total: count, log: z.array(z.string()) })
  .meta({ id: 'BatchLog' });
export const deletedReply = z.object({ msg: z.literal('deleted') }).meta({ id: 'Deleted' });
export const uploadReply = z
  .object({ file: z.string().describe('Submit this as file.') })
  .meta({ id: 'Upload' });
export const healthReply = z.object({ status: z.literal('ok') }).meta({ id: 'Health' });

export const progressReply = z
  .object({
    id,
    totals: z.object({ batches: count, inputRecords: count, malformedRecords: count }),
    batches: z.array(batchProgressSchema).describe('Oldest first.'),
  })
  .meta({ id: 'BatchProgress' });

const room = z.object({ slots: count, memoryBytes: count }).meta({ id: 'Room' });

export const detailsReply = z
  .object({
    id,
    request: z.looseObject({ file: z.string() }).describe('As submitted, with its secrets masked.'),
    resources: room,
    stream: outlineSchema.nullable().describe('Once a stream has started.'),
    pace: z
      .object({
        status: z.enum(PACE_STATUSES),
        message: z.string(),
        slowestStage: z
          .object({ id: z.string(), stepIds: z.array(z.string()), description: z.string(), meanMs: count })
          .nullable(),
      })
      .nullable()
      .describe('Whether a running stream keeps up with its input.'),
    process: pulseSchema
      .extend({ limitBytes: count })
      .nullable()
      .describe('While the job has one, from the last second.'),
    attempts: z
      .array(
        z
          .object({
            attempt: z.int32().min(1),
            startedAt: time,
            finishedAt: time.nullable(),
            outcome: z.enum(LAUNCH_OUTCOMES).nullable(),
            reason: z.string().nullable(),
          })
          .meta({ id: 'Attempt' }),
      )
      .describe(
        `The newest ${KEPT_LAUNCHES}, oldest first. One that was paused is listed again when it goes on.`,
      ),
  })
  .meta({ id: 'BatchDetails' });

export const queuesReply = z
  .object({
    total: room,
    used: room,
    queues: z.array(
      z
        .object({
          name: z.string(),
          guaranteed: room,
          max: room,
          used: room,
          runningJobs: count,
          waitingJobs: count,
        })
        .meta({ id: 'Queue' }),
    ),
  })
  .meta({ id: 'Queues' });

export const versionReply = z
  .object({
    version: z.string().describe('The Livy release whose API this is. Clients compare it.'),
    user: z.string(),
    revision: z.string().describe("Millrace's own version."),
    branch: z.string(),
    date: z.string(),
    url: z.string(),
  })
  .meta({ id: 'Version' });
