import { z } from 'zod';
import type { Push } from '../../engine/connectors/http-push/inboxes.js';
import { decodeText } from '../../engine/json.js';
import { MIB } from '../../engine/units.js';
import type { JobService } from '../../jobs/job-service.js';
import { batchParams, idempotencyHeaders } from '../schemas/requests.js';
import { findJob } from './find-job.js';
import { type App, ERRORS } from './types.js';

const MAX_PUSH_BYTES = 4 * MIB;

const pushReply = z
  .object({
    records: z.int().nonnegative().describe('How many the body holds.'),
    isRepeat: z.boolean().describe('Whether they had been stored before, and were dropped this time.'),
  })
  .meta({ id: 'PushReceipt' });

function formOf(contentType = ''): Push['form'] {
  if (/^application\/(?:x-)?(?:ndjson|jsonl|jsonlines)\b/i.test(contentType)) return 'ndjson';
  return /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i.test(contentType) ? 'json' : 'unknown';
}

export function batchStreamRoutes(app: App, jobs: JobService): void {
  app.post(
    '/batches/:id/streams/:name',
    {
      config: { takesRecords: true },
      bodyLimit: MAX_PUSH_BYTES,
      schema: {
        operationId: 'pushRecords',
        summary: "Feed a job's httpPushStream, and wait until the records are durable",
        params: batchParams.extend({ name: z.string().describe('As the job gave it.') }),
        headers: idempotencyHeaders('A repeat is dropped.'),
        response: { 200: pushReply, ...ERRORS },
      },
    },
    ({ params, headers, body, declaredType }) =>
      jobs.push(findJob(jobs, { params, query: {} }), {
        stream: params.name,
        body: body ? decodeText('The body', body as Buffer) : '',
        form: formOf(declaredType),
        idempotencyKey: headers['idempotency-key'] ?? null,
      }),
  );
}
