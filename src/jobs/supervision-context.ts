import type { Logger } from 'pino';
import type { Clock } from '../engine/clock.js';
import type { Pulse } from '../engine/runtime/pulse.js';
import type { DataFolder } from './data-folder.js';
import type { FinalState } from './job.js';
import type { Launcher } from './launch/launcher.js';
import type { Capacity } from './queues/capacity.js';
import type { LocateFile } from './spark/files.js';
import type { SparkSettings } from './spark/settings.js';
import type { HistoryStore } from './store/history-store.js';
import type { JobStore } from './store/job-store.js';
import type { ProgressStore } from './store/progress-store.js';
import type { Changes } from './watch/changes.js';

/** What all jobs of a server share. */
export interface SupervisionContext {
  store: JobStore;
  progress: ProgressStore;
  history: HistoryStore;
  /** The latest of each job that has a process, by id. */
  pulses: Map<number, Pulse>;
  /** How many jobs have ended since the server started. */
  endings: Record<FinalState, number>;
  changes: Changes;
  folder: DataFolder;
  capacity: Capacity;
  /** Of bundles. */
  launcher: Launcher;
  spark: SparkSettings | undefined;
  locateFile: LocateFile;
  clock: Clock;
  logger: Logger;
  maxLogBytes: number;
}
