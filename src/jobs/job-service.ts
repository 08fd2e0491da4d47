import type { Logger } from 'pino';
import { type Clock, within } from '../engine/clock.js';
import type { Push, PushReceipt } from '../engine/connectors/http-push/inboxes.js';
import { MillraceError } from '../engine/errors.js';
import { provideMillrace } from '../engine/runtime/provide-millrace.js';
import { confKey } from '../engine/settings.js';
import { Admission, type AdmissionLimits } from './admission.js';
import { kindOf } from './bundles/locate.js';
import { type Draft, publishSnapshot } from './bundles/snapshot.js';
import { storeUpload } from './bundles/uploads.js';
import { DataFolder } from './data-folder.js';
import type { Job, JobRequest } from './job.js';
import { JobQueries } from './job-queries.js';
import { describeIgnored, queueAskedBy } from './job-settings.js';
import type { Launcher } from './launch/launcher.js';
import { pushTo } from './push.js';
import { Capacity } from './queues/capacity.js';
import { type QueueShare, queueNameOf } from './queues/queue.js';
import { Recorder } from './recorder.js';
import { keepRemovingExpired } from './retention.js';
import { fileLocator } from './spark/files.js';
import { recordOf } from './spark/record.js';
import { isApplication, jobKindOf, requireSpark, type SparkSettings } from './spark/settings.js';
import { type QueryLimits, QueryRunner } from './sql/query-runner.js';
import { type Database, openDatabase, statementsOf } from './store/database.js';
import { HistoryStore } from './store/history-store.js';
import { JobStore, type NewJob } from './store/job-store.js';
import { ProgressStore } from './store/progress-store.js';
import { TokenStore } from './store/token-store.js';
import type { SupervisionContext } from './supervision-context.js';
import { type StopOrder, Supervisor } from './supervisor.js';
import { CLIENT_STOP, verdictAfterOutage, verdictWhileWaiting } from './verdict.js';
import { Changes } from './watch/changes.js';

export interface JobServiceOptions extends AdmissionLimits {
  dataDir: string;
  maxCores: number;
  maxMemoryBytes: number;
  queueShares: readonly QueueShare[];
  maxLogBytes: number;
  logWindowLines: number;
  retentionMs: number;
  queryLimits: QueryLimits;
  spark: SparkSettings | undefined;
  launcher: Launcher;
  clock: Clock;
  logger: Logger;
}

type Submission = Pick<Job, 'request' | 'owner' | 'idempotencyKey'>;

/** How long a stop waits for a cluster, beyond the time that the caller gives the job. */
const CLUSTER_WAIT_MS = 60_000;

/** All jobs of one data folder. */
export class JobService {
  readonly queries: JobQueries;
  readonly tokens: TokenStore;
  readonly sql: QueryRunner;
  private readonly context: SupervisionContext;
  private readonly admission: Admission;
  private readonly supervised = new Map<number, { supervisor: Supervisor; done: Promise<void> }>();
  private readonly closing = new AbortController();
  private retention: Promise<void> | undefined;

  private constructor(
    private readonly options: JobServiceOptions,
    folder: DataFolder,
    capacity: Capacity,
    private readonly databases: [jobs: Database, progress: Database],
  ) {
    const changes = new Changes();
    const store = new JobStore(databases[0], {
      onChange: (id) => changes.announce(id),
      onWriteError: (err) => options.logger.error({ err }, 'Cannot write to the database'),
    });
    this.context = {
      ...options,
      folder,
      store,
      capacity,
      changes,
      locateFile: fileLocator(folder, options.bundleDirs, options.clock),
      progress: new ProgressStore(databases[1]),
      history: new HistoryStore(statementsOf(databases[1])),
      pulses: new Map(),
      endings: { success: 0, dead: 0, killed: 0 },
    };
    this.tokens = new TokenStore(statementsOf(databases[0]));
    this.sql = new QueryRunner(folder, options.clock, options.queryLimits);
    this.admission = new Admission(this.context, options);
    this.queries = new JobQueries(this.context, options.logWindowLines);
  }

  /** Settles the jobs that an earlier server left unfinished. None runs until `resume`. */
  static async open(options: JobServiceOptions): Promise<JobService> {
    const capacity = new Capacity(
      { slots: options.maxCores, memoryBytes: options.maxMemoryBytes },
      options.queueShares,
    );
    const folder = await DataFolder.open(options.dataDir);
    try {
      await provideMillrace(folder.pathOf('bundles'));
      // Progress comes with every batch and is only for watching, so it does not wait for the disk.
      const service = new JobService(options, folder, capacity, [
        openDatabase(folder.databasePath, 'FULL'),
        openDatabase(folder.databasePath, 'NORMAL'),
      ]);
      for (const job of service.context.store.unfinished().filter(({ phase }) => phase !== 'queued')) {
        await options.launcher.reap(job.key);
        new Recorder(service.context, job).verdict(verdictAfterOutage(job));
      }
      return service;
    } catch (error) {
      folder.close();
      throw error;
    }
  }

  resume(): void {
    for (const job of this.context.store.unfinished())
      if (!this.supervised.has(job.id)) this.supervise(job, []);
    this.retention = keepRemovingExpired(this.context, this.options.retentionMs, this.closing.signal);
  }

  /** Whether it takes jobs, and all that it shows is stored. */
  get isReady(): boolean {
    return !this.closing.signal.aborted && this.context.store.flush();
  }

  /** A request is checked whole, its bundle too, before anything is stored. */
  async submit(submission: Submission): Promise<Job> {
    const { request, idempotencyKey } = submission;
    const firstOrCheck = (): Job | undefined => {
      const first =
        idempotencyKey === null ? undefined : this.context.store.findByIdempotencyKey(idempotencyKey);
      if (!first) this.check(request);
      return first;
    };
    // Once to refuse quickly, and again because other requests have come in while it compiled.
    return (
      firstOrCheck() ??
      this.admission.withDraft(request, (draft) => firstOrCheck() ?? this.create(submission, draft))
    );
  }

  /** Stops the job if need be, and creates another on its checkpoint. Bad `changes` leave it running. */
  async restart(
    job: Job,
    changes: Partial<JobRequest>,
    owner: string | null,
    order: StopOrder,
  ): Promise<Job> {
    const { [confKey('resetCheckpoint')]: _reset, ...conf } = job.request.conf ?? {};
    const request = { ...job.request, ...changes, conf: { ...conf, ...changes.conf } };
    const replace = async (bundle: Draft | string): Promise<Job> => {
      const { checkpointName, checkpointDir } = await this.stop(job, {
        ...order,
        drain: order.drain ?? false,
      });
      this.check(request, job);
      // Unchanged, the job must find its checkpoint. With changes it may have chosen another, or a reset.
      const isUnchanged = Object.keys(changes).length === 0;
      return this.create(
        {
          request,
          owner,
          idempotencyKey: null,
          checkpointName,
          checkpointDir: isUnchanged ? checkpointDir : null,
        },
        bundle,
      );
    };
    this.check(request, job);
    if (changes.file !== undefined || changes.className !== undefined)
      return this.admission.withDraft(request, replace);
    await this.admission.checkSparkFiles(request);
    return replace(job.bundleId);
  }

  /** Resolves once the job has ended and its processes are gone. */
  async stop({ id }: Job, order: StopOrder): Promise<Job> {
    const { store, folder, clock } = this.context;
    const isOnCluster = (): boolean => recordOf(folder, id).facts.destination?.deployMode === 'cluster';
    const running = this.supervised.get(id);
    running?.supervisor.stop(CLIENT_STOP, order);
    if (running && isOnCluster()) await within(clock, (order.timeoutMs ?? 0) + CLUSTER_WAIT_MS, running.done);
    else await running?.done;
    const job = store.get(id) as Job;
    if (job.phase === 'ended') return job;
    if (isOnCluster()) {
      this.assertOpen();
      throw new MillraceError(
        'CLUSTER_UNAVAILABLE',
        `The cluster has not confirmed the end of job ${id}, whose log may say why. Millrace keeps trying: ask again later.`,
      );
    }
    // The server is shutting down and has suspended it.
    new Recorder(this.context, job).verdict(verdictWhileWaiting(CLIENT_STOP));
    return store.get(id) as Job;
  }

  async delete(job: Job, order: StopOrder): Promise<void> {
    const { id, deletedAtMs } = await this.stop(job, order);
    this.context.store.update(id, { deletedAtMs: deletedAtMs ?? this.options.clock.nowMs() });
  }

  push({ id }: Job, push: Push): Promise<PushReceipt> {
    this.assertOpen();
    return pushTo(this.supervised.get(id)?.supervisor, push, this.options.clock);
  }

  upload(name: string, content: AsyncIterable<Buffer>): Promise<string> {
    if (isApplication(name)) requireSpark(this.options.spark, { file: name });
    else kindOf(name);
    return storeUpload(this.context.folder, name, content, this.options.clock);
  }

  /** Drains every job, and leaves the streams queued for the next start. It takes no new job from now on. */
  async suspendAll(timeoutMs?: number): Promise<void> {
    this.closing.abort();
    this.sql.close();
    const running = [...this.supervised.values()];
    for (const { supervisor } of running)
      supervisor.stop({ by: 'shutdown', reason: 'the server is shutting down' }, { timeoutMs, drain: false });
    await Promise.all([...running.map(({ done }) => done), this.retention]);
  }

  async close(): Promise<void> {
    await this.suspendAll();
    this.context.store.flush();
    for (const database of this.databases) database.close();
    this.context.folder.close();
  }

  private assertOpen(): void {
    if (this.closing.signal.aborted)
      throw new MillraceError('SHUTTING_DOWN', 'The server is shutting down. Try again once it is back.');
  }

  private check(request: JobRequest, predecessor?: Job): void {
    this.assertOpen();
    this.admission.check(request, predecessor);
  }

  /** `bundle` is a new draft, or the id of a stored snapshot. */
  private create(given: Omit<NewJob, 'bundleId' | 'queue' | 'createdAtMs'>, bundle: Draft | string): Job {
    const { store, folder, capacity, clock, logger } = this.context;
    const { id: bundleId, notes } = typeof bundle === 'string' ? { id: bundle, notes: [] } : bundle;
    if (typeof bundle !== 'string') publishSnapshot(bundle, folder.pathOf('bundles', bundleId));
    const asked = queueAskedBy(given.request);
    const queue = capacity.choose(asked).name;
    const job = store.insert({ ...given, bundleId, queue, createdAtMs: clock.nowMs() });
    logger.info(
      { job: job.id, jobName: job.name, owner: job.owner, file: job.request.file },
      'Job submitted',
    );
    const queueNotes =
      asked && queueNameOf(asked) !== queue && jobKindOf(given.request) === 'embedded'
        ? [`This server has no queues, so ${JSON.stringify(asked)} is ignored.`]
        : [];
    this.supervise(job, [...describeIgnored(job.request), ...queueNotes, ...notes]);
    return store.get(job.id) as Job;
  }

  private supervise(job: Job, notes: string[]): void {
    const supervisor = new Supervisor(this.context, job);
    for (const note of notes) supervisor.recorder.log.note(note);
    const done = supervisor.run().finally(() => this.supervised.delete(job.id));
    this.supervised.set(job.id, { supervisor, done });
  }
}
