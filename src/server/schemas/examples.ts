import type { z } from 'zod';
import type { JobRequest } from '../../jobs/job.js';
import type * as replies from './replies.js';

const request: JobRequest = {
  file: 'examples/word-count.ts',
  className: 'WordCount',
  args: ['examples/data'],
  numExecutors: 2,
  executorMemory: '512m',
};

const batch: z.infer<typeof replies.batchReply> = {
  id: 7,
  name: 'words',
  owner: 'airflow',
  proxyUser: null,
  state: 'running',
  appId: 'millrace-7',
  appInfo: {
    driverLogUrl: 'http://localhost:8998/batches/7/log.txt',
    sparkUiUrl: 'http://localhost:8998/ui/batch/7',
    executorLogUrls: null,
  },
  log: ['(mill,2)'],
  phase: 'running',
  attempt: 1,
  failure: null,
  createdAt: '2026-01-31T12:00:00.000Z',
  startedAt: '2026-01-31T12:00:00.250Z',
  finishedAt: null,
  checkpointDir: '/data/checkpoints/words',
  pid: 4242,
  queue: 'default',
  waitingFor: null,
  exitCode: null,
};

const progress: z.infer<typeof replies.progressReply> = {
  id: 7,
  totals: { batches: 1, inputRecords: 3, malformedRecords: 0 },
  batches: [
    {
      batchId: 0,
      batchTimeMs: 1769860801000,
      intervalMs: 1000,
      inputRecords: 3,
      malformedRecords: 0,
      schedulingDelayMs: 1,
      processingTimeMs: 12,
      totalDelayMs: 13,
      commitTimeMs: 4,
      commitBytes: 310,
      sources: [
        { id: 'source-0', description: 'text files in /in', inputRecords: 3, inputBytes: 120, lagBytes: 0 },
      ],
      stages: [
        {
          id: 'output-1',
          stepIds: ['step-1', 'output-1'],
          description: 'textFileStream → print',
          startTimeMs: 1769860801003,
          durationMs: 8,
        },
      ],
    },
  ],
};

const room = (slots: number): { slots: number; memoryBytes: number } => ({
  slots,
  memoryBytes: slots * 2 ** 30,
});

const queues: z.infer<typeof replies.queuesReply> = {
  total: room(8),
  used: room(2),
  queues: [
    { name: 'default', guaranteed: room(8), max: room(8), used: room(2), runningJobs: 1, waitingJobs: 0 },
  ],
};

/** For the OpenAPI document, by the name of the schema. */
export const EXAMPLES: Record<string, object> = {
  CreateBatchRequestInput: request,
  RestartBatchRequestInput: { numExecutors: 4 },
  PushReceipt: { records: 2, isRepeat: false },
  SqlRequestInput: { sql: 'SELECT count(*) AS n FROM demo_numbers' },
  SqlResult: { columns: ['n'], rows: [[6]], types: ['BIGINT'], isTruncated: false, batchId: 3 },
  Batch: batch,
  BatchList: { from: 0, total: 1, sessions: [batch] },
  BatchStateReply: { id: 7, state: 'running' },
  BatchLog: { id: 7, from: 0, total: 1, log: batch.log },
  BatchProgress: progress,
  Queues: queues,
  Upload: { file: `upload:${'0123456789abcdef'.repeat(4)}/job.ts` },
};
