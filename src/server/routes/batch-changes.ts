import type { z } from 'zod';
import { parseDurationMs } from '../../engine/units.js';
import type { JobService } from '../../jobs/job-service.js';
import type { StopOrder } from '../../jobs/supervisor.js';
import { batchReply, deletedReply } from '../schemas/replies.js';
import {
  createBatchBody,
  idempotencyHeaders,
  batchParams as params,
  readQuery,
  restartBatchBody,
  stopQuery,
} from '../schemas/requests.js';
import type { Viewer } from './batch-view.js';
import { findJob } from './find-job.js';
import { type App, ERRORS } from './types.js';

function orderOf({ timeout, force, drain }: z.infer<typeof stopQuery>): StopOrder {
  const timeoutMs = timeout === undefined ? undefined : parseDurationMs('timeout', timeout, 's');
  return { timeoutMs: force ? 0 : timeoutMs, drain };
}

export function batchChangeRoutes(app: App, jobs: JobService, viewOf: Viewer): void {
  const locationOf = (id: number): string => `${app.prefix}/batches/${id}`;

  app.post(
    '/batches',
    {
      config: { rejectionPrefix: 'Rejected, Reason: ' },
      schema: {
        operationId: 'createBatch',
        summary: 'Submit a job',
        headers: idempotencyHeaders('A repeat returns the first job.'),
        body: createBatchBody,
        response: { 201: batchReply, ...ERRORS },
      },
    },
    async (request, reply) => {
      const { body, owner, headers } = request;
      const job = await jobs.submit({
        request: body,
        owner,
        idempotencyKey: headers['idempotency-key'] ?? null,
      });
      return reply.status(201).header('location', locationOf(job.id)).send(viewOf(job, request));
    },
  );

  app.delete(
    '/batches/:id',
    {
      schema: {
        operationId: 'deleteBatch',
        summary: 'Stop a job gracefully, and hide its record',
        params,
        querystring: stopQuery,
        response: { 200: deletedReply, ...ERRORS },
      },
    },
    async (request) => {
      await jobs.delete(findJob(jobs, request), orderOf(request.query));
      return { msg: 'deleted' } as const;
    },
  );

  app.post(
    '/batches/:id/stop',
    {
      schema: {
        operationId: 'stopBatch',
        summary: 'Stop a job gracefully, and keep its record',
        params,
        querystring: stopQuery,
        response: { 200: batchReply, ...ERRORS },
      },
    },
    async (request) => viewOf(await jobs.stop(findJob(jobs, request), orderOf(request.query)), request),
  );

  app.post(
    '/batches/:id/restart',
    {
      schema: {
        operationId: 'restartBatch',
        summary: 'Stop a job if need be, and create a new one on its checkpoint',
        params,
        querystring: stopQuery.extend({
          ...readQuery.shape,
          drain: stopQuery.shape.drain.describe('Whether to emit open windows. The default is false.'),
        }),
        body: restartBatchBody,
        response: { 201: batchReply, ...ERRORS },
      },
    },
    async (request, reply) => {
      const job = await jobs.restart(
        findJob(jobs, request),
        request.body ?? {},
        request.owner,
        orderOf(request.query),
      );
      return reply.status(201).header('location', locationOf(job.id)).send(viewOf(job, request));
    },
  );
}
