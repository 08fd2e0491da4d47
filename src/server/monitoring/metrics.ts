import { Counter, Gauge, Registry } from 'prom-client';
import type { Clock } from '../../engine/clock.js';
import { VERSION } from '../../engine/installation.js';
import { type Job, STATES } from '../../jobs/job.js';
import type { JobQueries, Vitals } from '../../jobs/job-queries.js';
import { parseJobSettings } from '../../jobs/job-settings.js';
import type { QueueUsage } from '../../jobs/queues/capacity.js';

// Nothing is counted here: each reading is taken from the jobs as they are. So a job's series end with the job.

type Labels = Record<string, string>;
/** A value that is not known is left out. */
type Reading = number | null | undefined | [Labels, number | null][];
/** A name that ends in `_total` is a counter. */
type Metric<Subject> = [name: string, help: string, read: (subject: Subject) => Reading];

type WatchedJob = Vitals & { job: Job; nowMs: number };
type WatchedQueue = QueueUsage & { longestWaitMs: number };

const LABEL_NAMES = [
  'job_id',
  'job_name',
  'queue',
  'state',
  'phase',
  'source',
  'thread',
  'receiver',
  'version',
];

function seconds(durationMs: number | undefined): number | undefined {
  return durationMs === undefined ? undefined : durationMs / 1000;
}

function eachThread(
  pick: (thread: NonNullable<Vitals['pulse']>['threads'][number]) => number,
): Metric<WatchedJob>[2] {
  return ({ pulse }) => pulse?.threads.map((thread) => [{ thread: thread.name }, pick(thread)]);
}

/** Before the first commit it counts from the stream's start, so that a stream that never commits shows too. */
function checkpointAgeMs({ lastBatch, outline, nowMs }: WatchedJob): number | undefined {
  const sinceMs = lastBatch ? lastBatch.batchTimeMs + lastBatch.totalDelayMs : outline?.startedAtMs;
  return sinceMs === undefined ? undefined : Math.max(0, nowMs - sinceMs);
}

const SERVER_METRICS: Metric<JobQueries>[] = [
  ['build_info', 'Always 1, with the version as a label.', () => [[{ version: VERSION }, 1]]],
  [
    'server_resident_memory_bytes',
    "The memory of the server's own process.",
    () => process.memoryUsage.rss(),
  ],
  [
    'jobs',
    'Stored jobs that are not deleted.',
    (jobs) => STATES.map((state) => [{ state }, jobs.count({ states: [state] })]),
  ],
  [
    'jobs_ended_total',
    'Jobs that have ended since the server started.',
    (jobs) => Object.entries(jobs.endings()).map(([state, count]) => [{ state }, count]),
  ],
  ['capacity_slots', 'Slots for the threads of all jobs.', (jobs) => jobs.capacity().total.slots],
  ['capacity_used_slots', 'Slots that jobs hold.', (jobs) => jobs.capacity().used.slots],
  ['capacity_memory_bytes', 'Memory for all jobs.', (jobs) => jobs.capacity().total.memoryBytes],
  ['capacity_used_memory_bytes', 'Memory that jobs hold.', (jobs) => jobs.capacity().used.memoryBytes],
];

const QUEUE_METRICS: Metric<WatchedQueue>[] = [
  ['queue_used_slots', "Slots that the queue's jobs hold.", ({ used }) => used.slots],
  ['queue_guaranteed_slots', 'Slots that the queue is guaranteed.', ({ guaranteed }) => guaranteed.slots],
  ['queue_max_slots', 'The most slots that the queue may use.', ({ max }) => max.slots],
  ['queue_used_memory_bytes', "Memory that the queue's jobs hold.", ({ used }) => used.memoryBytes],
  [
    'queue_guaranteed_memory_bytes',
    'Memory that the queue is guaranteed.',
    ({ guaranteed }) => guaranteed.memoryBytes,
  ],
  ['queue_max_memory_bytes', 'The most memory that the queue may use.', ({ max }) => max.memoryBytes],
  ['queue_running_jobs', 'Jobs that hold room.', ({ runningJobs }) => runningJobs],
  ['queue_waiting_jobs', 'Jobs that wait for room.', ({ waitingJobs }) => waitingJobs],
  [
    'queue_longest_wait_seconds',
    'The age of the oldest job that has yet to launch.',
    ({ longestWaitMs }) => seconds(longestWaitMs),
  ],
];

function stateTotal(
  batch: WatchedJob['lastBatch'],
  field: 'numRowsTotal' | 'numRowsDroppedByWatermark',
): number | undefined {
  return batch?.query?.stateOperators.reduce((sum, operator) => sum + operator[field], 0);
}

const JOB_METRICS: Metric<WatchedJob>[] = [
  ['job_phase', "Always 1, with the job's phase as a label.", ({ job }) => [[{ phase: job.phase }, 1]]],
  ['job_restarts_total', 'Attempts after the first.', ({ job }) => job.attempt - 1],
  ['job_batches_total', 'Committed micro-batches.', ({ totals }) => totals.batches],
  ['job_input_records_total', 'Records in committed micro-batches.', ({ totals }) => totals.inputRecords],
  ['job_malformed_records_total', 'Records that were set aside.', ({ totals }) => totals.malformedRecords],
  [
    'job_batch_interval_seconds',
    "A DStream's interval.",
    ({ outline }) => (outline?.isStructured ? undefined : seconds(outline?.intervalMs)),
  ],
  [
    'job_scheduling_delay_seconds',
    'How late the last batch began.',
    ({ lastBatch }) => seconds(lastBatch?.schedulingDelayMs),
  ],
  [
    'job_processing_time_seconds',
    'How long the last batch took.',
    ({ lastBatch }) => seconds(lastBatch?.processingTimeMs),
  ],
  [
    'job_total_delay_seconds',
    'How late the last batch was committed.',
    ({ lastBatch }) => seconds(lastBatch?.totalDelayMs),
  ],
  [
    'job_falling_behind',
    '1 while the stream is stalled or loses ground.',
    ({ pace }) => pace && Number(pace.status === 'fallingBehind' || pace.status === 'stalled'),
  ],
  [
    'job_source_lag_bytes',
    'Input that the last batch had to leave.',
    ({ lastBatch }) => lastBatch?.sources.map(({ id, lagBytes }) => [{ source: id }, lagBytes]),
  ],
  [
    'job_state_rows',
    "Rows of state after a structured query's last batch.",
    ({ lastBatch }) => stateTotal(lastBatch, 'numRowsTotal'),
  ],
  [
    'job_late_rows',
    "Rows that a structured query's last batch dropped as late.",
    ({ lastBatch }) => stateTotal(lastBatch, 'numRowsDroppedByWatermark'),
  ],
  [
    'job_receiver_active',
    '1 while the receiver runs.',
    ({ pulse }) =>
      pulse?.receivers.map(({ streamId, isActive }) => [{ receiver: String(streamId) }, Number(isActive)]),
  ],
  ['job_checkpoint_age_seconds', 'The time since the last commit.', (job) => seconds(checkpointAgeMs(job))],
  [
    'job_commit_time_seconds',
    'How long the last commit took.',
    ({ lastBatch }) => seconds(lastBatch?.commitTimeMs),
  ],
  ['job_cpu_seconds_total', "CPU time of the job's process.", ({ pulse }) => seconds(pulse?.cpuTimeMs)],
  ['job_resident_memory_bytes', "The memory of the job's process.", ({ pulse }) => pulse?.residentBytes],
  [
    'job_memory_limit_bytes',
    "Beyond this, the job's process is killed.",
    ({ job, pulse }) => pulse && parseJobSettings(job.request).resources.processLimitBytes,
  ],
  [
    'job_heap_used_bytes',
    'The heap of the driver or an executor.',
    eachThread((thread) => thread.heapUsedBytes),
  ],
  ['job_heap_limit_bytes', 'The limit of that heap.', eachThread((thread) => thread.heapLimitBytes)],
  [
    'job_gc_runs_total',
    'Garbage collections of the driver or an executor.',
    eachThread((thread) => thread.gcCount),
  ],
  ['job_gc_seconds_total', 'The time that they took.', eachThread((thread) => thread.gcTimeMs / 1000)],
];

function register<Subject>(
  registry: Registry,
  metrics: Metric<Subject>[],
  subjects: [Labels, Subject][],
): void {
  for (const [name, help, read] of metrics) {
    const options = { name: `millrace_${name}`, help, labelNames: LABEL_NAMES, registers: [registry] };
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    for (const [labels, subject] of subjects) {
      const reading = read(subject);
      for (const [own, value] of Array.isArray(reading) ? reading : [[{}, reading] as const])
        if (typeof value === 'number') metric.inc({ ...labels, ...own }, value);
    }
  }
}

/** The server's metrics as they are now. A job has series of its own from its first launch to its end. */
export function readMetrics(queries: JobQueries, clock: Clock): Registry {
  const registry = new Registry();
  const nowMs = clock.nowMs();
  const unfinished = queries.unfinished();
  const isUnlaunched = (job: Job): boolean => job.phase === 'queued' && job.startedAtMs === null;
  const queues = queries.capacity().queues.map((queue): [Labels, WatchedQueue] => {
    const oldest = unfinished.find((job) => job.queue === queue.name && isUnlaunched(job));
    return [
      { queue: queue.name },
      { ...queue, longestWaitMs: Math.max(0, nowMs - (oldest?.createdAtMs ?? nowMs)) },
    ];
  });
  const jobs = unfinished
    .filter((job) => !isUnlaunched(job))
    .map((job): [Labels, WatchedJob] => [
      { job_id: String(job.id), job_name: job.name ?? '', queue: job.queue },
      { ...queries.vitals(job), job, nowMs },
    ]);
  register(registry, SERVER_METRICS, [[{}, queries]]);
  register(registry, QUEUE_METRICS, queues);
  register(registry, JOB_METRICS, jobs);
  return registry;
}
