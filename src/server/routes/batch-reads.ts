import type { z } from 'zod';
import { type Job, stateOf } from '../../jobs/job.js';
import type { JobService } from '../../jobs/job-service.js';
import { maskRequest } from '../../jobs/logs/secrets.js';
import { queueNameOf } from '../../jobs/queues/queue.js';
import { withEtag } from '../etag.js';
import { batchListReply, batchReply, detailsReply, progressReply, stateReply } from '../schemas/replies.js';
import {
  DEFAULT_PAGE_SIZE,
  listQuery,
  batchParams as params,
  progressQuery,
  readQuery,
} from '../schemas/requests.js';
import { toTime, type Viewer } from './batch-view.js';
import { findJob } from './find-job.js';
import { type App, ERRORS, POLLING_METHODS } from './types.js';

/** A page reads each job's log, and no other request is served meanwhile. */
const MAX_PAGE_SIZE = 10_000;

function detailsOf({ queries }: JobService, job: Job): z.infer<typeof detailsReply> {
  const { outline, pulse, pace } = queries.vitals(job);
  const resources = queries.resourcesOf(job);
  return {
    id: job.id,
    request: { ...maskRequest(job.request) },
    resources: resources.room,
    stream: outline,
    pace,
    process: pulse && { ...pulse, limitBytes: resources.processLimitBytes },
    attempts: queries.launches(job).map(({ attempt, startedAtMs, finishedAtMs, outcome, reason }) => ({
      attempt,
      startedAt: new Date(startedAtMs).toISOString(),
      finishedAt: toTime(finishedAtMs),
      outcome,
      reason,
    })),
  };
}

export function batchReadRoutes(app: App, jobs: JobService, viewOf: Viewer): void {
  app.get(
    '/batches',
    {
      onSend: withEtag,
      schema: {
        operationId: 'listBatches',
        summary: 'List jobs, in order of creation',
        querystring: listQuery,
        response: { 200: batchListReply, ...ERRORS },
      },
    },
    (request) => {
      const {
        from = 0,
        size = DEFAULT_PAGE_SIZE,
        order,
        state: states,
        name,
        queue,
        includeDeleted,
      } = request.query;
      const offset = Math.max(0, from);
      const page = jobs.queries.list(
        { states, name, queue: queue && queueNameOf(queue), includeDeleted },
        { offset, limit: Math.min(MAX_PAGE_SIZE, from + size - offset), isNewestFirst: order === 'desc' },
      );
      return { from, total: page.total, sessions: page.jobs.map((job) => viewOf(job, request)) };
    },
  );

  app.get(
    '/batches/:id',
    {
      onSend: withEtag,
      schema: {
        operationId: 'getBatch',
        summary: 'Get a job',
        params,
        querystring: readQuery,
        response: { 200: batchReply, ...ERRORS },
      },
    },
    (request) => viewOf(findJob(jobs, request), request),
  );

  for (const method of POLLING_METHODS) {
    app.route({
      method,
      url: '/batches/:id/state',
      config: { isRead: true },
      onSend: withEtag,
      // This is what pollers call, and its two fields need no checking on the way out.
      serializerCompiler: () => JSON.stringify,
      schema: {
        hide: method === 'POST',
        operationId: 'getBatchState',
        summary: "Get a job's state",
        params,
        querystring: readQuery,
        response: { 200: stateReply, ...ERRORS },
      },
      handler(request) {
        const id = Number(request.params.id);
        const state = /^\d{1,9}$/.test(request.params.id) && jobs.queries.stateOf(id);
        if (state) return { id, state };
        const job = findJob(jobs, request);
        return { id: job.id, state: stateOf(job) };
      },
    });
  }

  app.get(
    '/batches/:id/progress',
    {
      onSend: withEtag,
      schema: {
        operationId: 'getBatchProgress',
        summary: "List a job's recent micro-batches",
        params,
        querystring: progressQuery,
        response: { 200: progressReply, ...ERRORS },
      },
    },
    (request) => {
      const job = findJob(jobs, request);
      return { id: job.id, ...jobs.queries.progress(job, request.query.size ?? DEFAULT_PAGE_SIZE) };
    },
  );

  app.get(
    '/batches/:id/details',
    {
      onSend: withEtag,
      schema: {
        operationId: 'getBatchDetails',
        summary: "Get a job's request, steps, pace, memory and attempts",
        params,
        querystring: readQuery,
        response: { 200: detailsReply, ...ERRORS },
      },
    },
    (request) => detailsOf(jobs, findJob(jobs, request)),
  );
}
