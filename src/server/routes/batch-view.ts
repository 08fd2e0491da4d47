import type { FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { exitCodeOf, type Job, stateOf } from '../../jobs/job.js';
import type { JobService } from '../../jobs/job-service.js';
import { jobKindOf } from '../../jobs/spark/settings.js';
import type { batchReply } from '../schemas/replies.js';

const BATCH_LOG_LINES = 10;
const APP_ID_PREFIX = 'millrace-';

/** A job as Livy's Batch, with links that suit the request. */
export type Viewer = (job: Job, request: FastifyRequest) => z.infer<typeof batchReply>;

/** Millrace's own id finds any job, and Spark's an unfinished one. */
export function findByAppId({ queries }: JobService, appId: string): Job | undefined {
  const id = new RegExp(`^${APP_ID_PREFIX}(\\d+)$`).exec(appId)?.[1];
  return id === undefined
    ? queries.unfinished().find((job) => queries.applicationOf(job).appId === appId)
    : queries.find(id, false);
}

export function toTime(timeMs: number | null): string | null {
  return timeMs === null ? null : new Date(timeMs).toISOString();
}

export function viewerFor({ queries }: JobService, basePath: string, publicUrl: string | undefined): Viewer {
  return (job, { protocol, host }) => {
    const { id, name, owner, queue, phase, attempt, finalState, failure, checkpointDir, pid } = job;
    const base = publicUrl ?? `${protocol}://${host}${basePath}`;
    const isEmbedded = jobKindOf(job.request) === 'embedded';
    const { appId, uiUrl, driverLogUrl } = queries.applicationOf(job);
    return {
      id,
      name,
      owner,
      proxyUser: (!isEmbedded && job.request.proxyUser) || null,
      state: stateOf(job),
      appId: isEmbedded ? `${APP_ID_PREFIX}${id}` : (appId ?? null),
      appInfo: {
        driverLogUrl: driverLogUrl ?? `${base}/batches/${id}/log.txt`,
        sparkUiUrl: uiUrl ?? `${base}/ui/batch/${id}`,
        executorLogUrls: null,
      },
      log: queries.logPage(job, undefined, BATCH_LOG_LINES).lines,
      phase,
      attempt,
      failure: failure && { message: failure.message, stack: failure.stack },
      createdAt: new Date(job.createdAtMs).toISOString(),
      startedAt: toTime(job.startedAtMs),
      finishedAt: toTime(job.finishedAtMs),
      checkpointDir,
      pid,
      queue,
      waitingFor: queries.waitingFor(job),
      exitCode: finalState === 'success' ? 0 : finalState === 'dead' ? exitCodeOf(failure) : null,
    };
  };
}
