import type { BatchProgress } from '../engine/progress.js';
import type { StreamOutline } from '../engine/runtime/job.js';
import type { Pulse } from '../engine/runtime/pulse.js';
import type { FinalState, Job, JobState } from './job.js';
import { parseJobSettings } from './job-settings.js';
import { type LogPage, readLogPage, readWholeLog } from './logs/log-files.js';
import type { QueueUsage } from './queues/capacity.js';
import type { Room } from './queues/room.js';
import type { Resources } from './resources.js';
import { type ApplicationInfo, recordOf } from './spark/record.js';
import { jobKindOf } from './spark/settings.js';
import type { Launch } from './store/history-store.js';
import type { JobFilter, Page } from './store/job-lists.js';
import type { Totals } from './store/progress-store.js';
import type { SupervisionContext } from './supervision-context.js';
import { type Cursor, cursorBefore, followJob, type Update } from './watch/follow.js';
import { PACE_BATCHES, type Pace, paceOf } from './watch/pace.js';

/** How a job is doing. `pulse` and `pace` are there only while it has a process. */
export interface Vitals {
  outline: StreamOutline | null;
  totals: Totals;
  lastBatch: BatchProgress | null;
  pulse: Pulse | null;
  pace: Pace | null;
}

/** Reads jobs and all that is known of them. */
export class JobQueries {
  constructor(
    private readonly context: SupervisionContext,
    private readonly logWindowLines: number,
  ) {}

  /** All digits are an id, and anything else is a name. */
  find(idOrName: string, includeDeleted: boolean): Job | undefined {
    const { store } = this.context;
    const job = /^\d+$/.test(idOrName)
      ? store.get(Number(idOrName))
      : store.findByName(idOrName, includeDeleted);
    return includeDeleted || job?.deletedAtMs === null ? job : undefined;
  }

  /** For pollers: quicker than `find`. It gives nothing for a deleted job. */
  stateOf(id: number): JobState | undefined {
    return this.context.store.stateOf(id);
  }

  list(filter: JobFilter, page: Page): { total: number; jobs: Job[] } {
    return this.context.store.list(filter, page);
  }

  count(filter: JobFilter): number {
    return this.context.store.count(filter);
  }

  unfinished(): Job[] {
    return this.context.store.unfinished();
  }

  endings(): Readonly<Record<FinalState, number>> {
    return this.context.endings;
  }

  capacity(): { total: Room; used: Room; queues: QueueUsage[] } {
    const { capacity } = this.context;
    return { total: capacity.total, used: capacity.used, queues: capacity.usage() };
  }

  waitingFor({ id, phase }: Job): string | null {
    return phase === 'queued' ? this.context.capacity.explainWait(id) : null;
  }

  resourcesOf({ request }: Job): Resources {
    return parseJobSettings(request, this.context.spark?.deployMode).resources;
  }

  /** Empty until Spark has accepted the job. */
  applicationOf({ id, request }: Job): ApplicationInfo {
    return jobKindOf(request) === 'embedded' ? {} : recordOf(this.context.folder, id).facts;
  }

  logPage({ id }: Job, from: number | undefined, size: number): LogPage {
    return readLogPage(this.context.folder.pathOf('logs', id), this.logWindowLines, from, size);
  }

  wholeLog({ id }: Job): AsyncIterable<Buffer> {
    return readWholeLog(this.context.folder.pathOf('logs', id));
  }

  progress({ id }: Job, count: number): { totals: Totals; batches: BatchProgress[] } {
    return this.context.progress.recent(id, count);
  }

  launches({ id }: Job): Launch[] {
    return this.context.history.launchesOf(id);
  }

  vitals(job: Job): Vitals {
    const { history, pulses, clock } = this.context;
    const outline = history.outlineOf(job.id);
    const { totals, batches } = this.progress(job, PACE_BATCHES);
    const lastBatch = batches.at(-1) ?? null;
    const latest = pulses.get(job.id);
    // A pulse is up to a second old, so its batch may be committed by now.
    const isActive = (latest?.activeBatch?.batchTimeMs ?? 0) > (lastBatch?.batchTimeMs ?? 0);
    const pulse = latest ? { ...latest, activeBatch: isActive ? latest.activeBatch : null } : null;
    const pace =
      outline && job.pid !== null
        ? paceOf(batches, pulse?.activeBatch ?? null, outline.intervalMs, clock.nowMs())
        : null;
    return { outline, totals, lastBatch, pulse, pace };
  }

  cursorBefore(job: Job, newest: Cursor): Cursor {
    return cursorBefore(this.context, job, newest);
  }

  follow({ id }: Job, from: Cursor, signal: AbortSignal): AsyncIterable<Update[]> {
    return followJob(this.context, id, from, signal);
  }
}
