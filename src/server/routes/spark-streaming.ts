import { z } from 'zod';
import { MillraceError } from '../../engine/errors.js';
import type { JobService } from '../../jobs/job-service.js';
import { KEPT_BATCHES } from '../../jobs/store/progress-store.js';
import {
  batchesOf,
  operationsOf,
  receiversOf,
  type StreamRecord,
  statisticsOf,
} from '../monitoring/spark-view.js';
import * as spark from '../schemas/spark.js';
import { findByAppId } from './batch-view.js';
import { type App, ERRORS } from './types.js';

const BASE = '/api/v1/applications/:appId/streaming';

/** The messages begin as Spark's do. */
function found<Found>(value: Found | null | undefined, message: string): Found {
  if (value) return value;
  throw new MillraceError('NOT_FOUND', message);
}

function recordOf(jobs: JobService, { appId }: { appId: string }): StreamRecord {
  const { queries } = jobs;
  const job = found(findByAppId(jobs, appId), `unknown app: ${appId}. Use the appId of GET /batches/{id}.`);
  const { outline, pulse } = queries.vitals(job);
  return {
    outline: found(outline, `no streaming listener attached to ${appId}. The job has not started a stream.`),
    ...queries.progress(job, KEPT_BATCHES),
    activeBatch: pulse?.activeBatch ?? null,
    receivers: pulse?.receivers ?? [],
  };
}

function batchIn(record: StreamRecord, batchId: string): z.infer<typeof spark.sparkBatchReply> {
  const batch = batchesOf(record).find((each) => each.batchId === Number(batchId));
  return found(batch, `unknown batch: ${batchId}. The newest ${KEPT_BATCHES} are kept.`);
}

/** A batch's operations are known once it is committed. */
function operationsIn(record: StreamRecord, batchId: string): z.infer<typeof spark.operationReply>[] {
  const { batchId: timeMs } = batchIn(record, batchId);
  return record.batches.filter(({ batchTimeMs }) => batchTimeMs === timeMs).flatMap(operationsOf);
}

function described<Params, Reply>(operationId: string, summary: string, params: Params, reply: Reply) {
  return { operationId, summary, params, response: { 200: reply, ...ERRORS } };
}

/** Spark's own routes for a stream's statistics, for the monitors that read them. */
export function sparkStreamingRoutes(app: App, jobs: JobService): void {
  app.get(
    `${BASE}/statistics`,
    {
      schema: described(
        'getSparkStatistics',
        "Get a stream's statistics",
        spark.appParams,
        spark.statisticsReply,
      ),
    },
    ({ params }) => statisticsOf(recordOf(jobs, params)),
  );
  app.get(
    `${BASE}/batches`,
    {
      schema: {
        ...described(
          'listSparkBatches',
          'List micro-batches, newest first',
          spark.appParams,
          z.array(spark.sparkBatchReply),
        ),
        querystring: spark.sparkBatchesQuery,
      },
    },
    ({ params, query }) =>
      batchesOf(recordOf(jobs, params)).filter(({ status }) => query.status?.includes(status) ?? true),
  );
  app.get(
    `${BASE}/batches/:batchId`,
    {
      schema: described('getSparkBatch', 'Get a micro-batch', spark.sparkBatchParams, spark.sparkBatchReply),
    },
    ({ params }) => batchIn(recordOf(jobs, params), params.batchId),
  );
  app.get(
    `${BASE}/batches/:batchId/operations`,
    {
      schema: described(
        'listSparkOperations',
        "List a micro-batch's outputs",
        spark.sparkBatchParams,
        z.array(spark.operationReply),
      ),
    },
    ({ params }) => operationsIn(recordOf(jobs, params), params.batchId),
  );
  app.get(
    `${BASE}/batches/:batchId/operations/:outputOpId`,
    {
      schema: described(
        'getSparkOperation',
        'Get an output of a micro-batch',
        spark.operationParams,
        spark.operationReply,
      ),
    },
    ({ params }) =>
      found(
        operationsIn(recordOf(jobs, params), params.batchId).find(
          ({ outputOpId }) => outputOpId === Number(params.outputOpId),
        ),
        `unknown output operation: ${params.outputOpId}. They count from 0.`,
      ),
  );
  app.get(
    `${BASE}/receivers`,
    {
      schema: described(
        'listSparkReceivers',
        'List the input streams',
        spark.appParams,
        z.array(spark.receiverReply),
      ),
    },
    ({ params }) => receiversOf(recordOf(jobs, params)),
  );
  app.get(
    `${BASE}/receivers/:streamId`,
    {
      schema: described('getSparkReceiver', 'Get an input stream', spark.receiverParams, spark.receiverReply),
    },
    ({ params }) =>
      found(
        receiversOf(recordOf(jobs, params))[Number(params.streamId)],
        `unknown receiver: ${params.streamId}. They count from 0.`,
      ),
  );
}
