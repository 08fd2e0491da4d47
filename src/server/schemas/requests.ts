import { z } from 'zod';
import { type JobRequest, STATES } from '../../jobs/job.js';
import { KEPT_BATCHES } from '../../jobs/store/progress-store.js';

// Livy reads bodies as Jackson does, and its clients rely on it: scalars pass for text, digits
// for a number, and null for nothing.

export const DEFAULT_PAGE_SIZE = 100;

const INT32_MAX = 2 ** 31 - 1;

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function withoutNulls(value: unknown): unknown {
  return isObject(value)
    ? Object.fromEntries(Object.entries(value).filter(([, entry]) => entry !== null))
    : value;
}

const toText = (value: unknown): unknown =>
  typeof value === 'number' || typeof value === 'boolean' ? String(value) : value;
const toInteger = (value: unknown): unknown =>
  typeof value === 'string' && /^\s*[+-]?\d+\s*$/.test(value) ? Number(value) : value;

const text = z.preprocess(toText, z.string({ error: 'a string' }));
const texts = z.array(text, { error: 'a list of strings' });
const count = z.preprocess(toInteger, z.int32({ error: 'a whole number from 1' }).min(1));
const IGNORED = "For a JAR or a Python file. Otherwise it is reported as ignored in the job's log.";

const fields = z.strictObject(
  {
    file: z
      .preprocess(
        toText,
        z
          .string({ error: 'the path of a bundle' })
          .min(1)
          .regex(/^[^\0]*$/),
      )
      .describe(
        'A bundle, a JAR or a Python file: a path or URL in a bundle folder, or what POST /bundles returned.',
      ),
    className: text
      .optional()
      .describe(
        'The export whose main runs. Without it, the default export or main. For a JAR, its main class.',
      ),
    name: text
      .optional()
      .describe('Unique among unfinished jobs. The job continues from the last one of this name.'),
    args: texts.optional(),
    conf: z
      .preprocess(withoutNulls, z.record(z.string(), text, { error: 'an object of strings' }))
      .optional(),
    driverMemory: text.optional().describe('Such as 512m, the default.'),
    executorMemory: text.optional().describe('For each executor, such as 512m, the default.'),
    numExecutors: count
      .optional()
      .describe('numExecutors × executorCores threads run tasks. Both default to 1.'),
    executorCores: count.optional(),
    driverCores: count.optional().describe(IGNORED),
    proxyUser: text.optional().describe('Whom a job on Spark runs as.'),
    queue: text
      .optional()
      .describe(
        'One of GET /queues. A server with no queues of its own takes any. On YARN it is the queue there too.',
      ),
    jars: texts.optional().describe(IGNORED),
    pyFiles: texts.optional().describe(IGNORED),
    files: texts.optional().describe(IGNORED),
    archives: texts.optional().describe(IGNORED),
  },
  { error: 'a JSON object' },
) satisfies z.ZodType<JobRequest>;

export const REQUEST_FIELDS = Object.keys(fields.shape);

export const createBatchBody = z.preprocess(withoutNulls, fields).meta({ id: 'CreateBatchRequest' });

export const restartBatchBody = z
  .preprocess(withoutNulls, fields.partial().omit({ name: true }))
  .meta({
    id: 'RestartBatchRequest',
    description: "Replaces these fields of the job's request. conf is merged.",
  })
  .nullish();

const integer = z.preprocess(toInteger, z.int32({ error: `a whole number up to ${INT32_MAX}` }));
const flag = z.preprocess(
  (value) =>
    typeof value === 'string' && /^(?:true|false)$/i.test(value) ? value.toLowerCase() === 'true' : value,
  z.boolean({ error: 'true or false' }),
);

export const batchParams = z.object({
  id: z.string().describe("The job's id, or its name.").meta({ example: '0' }),
});

export const readQuery = z.object({
  includeDeleted: flag.optional().describe('Also finds a deleted job, until retention ends.'),
});

export const listQuery = readQuery.extend({
  from: integer.optional().describe('A position, not an id. The default is 0.'),
  size: integer.optional().describe('The default is 100, and a page holds at most 10,000.'),
  order: z.enum(['asc', 'desc'], { error: 'asc or desc' }).optional().describe('desc puts the newest first.'),
  state: z
    .preprocess(
      (value) => [...new Set([value].flat().flatMap((each) => String(each).split(',')))],
      z.array(z.enum(STATES, { error: `any of ${STATES.join(', ')}` })),
    )
    .optional()
    .describe('Only jobs in one of these states. It may be repeated, or have commas.'),
  name: z.string({ error: 'one name' }).optional().describe('Only jobs of exactly this name.'),
  queue: z.string({ error: 'one name' }).optional().describe('Only jobs of this queue.'),
});

export const logQuery = readQuery.extend({
  from: integer.optional().describe('The first line, from 0. Without it, the reply is the tail.'),
  size: integer.optional().describe('The default is 100, and a negative size means all.'),
});

export const progressQuery = readQuery.extend({
  size: z
    .preprocess(toInteger, z.int32({ error: 'a whole number from 0' }).min(0))
    .optional()
    .describe(`How many of the newest batches. The default is 100, and ${KEPT_BATCHES} are kept.`),
});

export const eventsQuery = readQuery.extend({
  lines: integer
    .optional()
    .describe('How many past log lines come first. The default is 100, and a negative number means all.'),
  batches: integer.optional().describe('The same for micro-batches.'),
});

export const eventsHeaders = z.looseObject({
  'last-event-id': z
    .string({ error: 'the id of an event of this job' })
    .regex(/^(?:\d{1,15}\.\d{1,15}(?:\.end)?)?$/)
    .optional()
    .describe('Resumes after that event.'),
});

export const stopQuery = z.object({
  timeout: z
    .string({ error: 'a duration such as 30s' })
    .optional()
    .describe('How long the job may take before it is killed, such as 30s. A bare number is seconds.'),
  force: flag.optional().describe('Kills the job at once.'),
  drain: flag
    .optional()
    .describe('Whether to emit open windows. The default is true for a job that nothing will continue.'),
});

export function idempotencyHeaders(meaning: string): z.ZodType<{ 'idempotency-key'?: string | undefined }> {
  const key = z.string({ error: '1 to 256 characters' }).min(1).max(256);
  return z.looseObject({ 'idempotency-key': key.optional().describe(meaning) });
}
