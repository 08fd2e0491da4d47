import { closeSync, fsyncSync, mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { errorCode } from '../../engine/errors.js';
import type { DataFolder } from '../data-folder.js';
import type { DeployMode } from './settings.js';

/** What Livy's Batch shows of an application. */
export interface ApplicationInfo {
  appId?: string;
  uiUrl?: string;
  driverLogUrl?: string;
}

/** Where `spark-submit` was told to send an application. It holds even if the server's settings change. */
export interface Destination {
  home: string;
  master: string;
  deployMode: DeployMode;
  webUrls: readonly string[];
  /** Whether `spark-submit` stays to tell a standalone driver's end, because the master's web interface is away. */
  waitsForEnd: boolean;
}

/** It is stored as JSON, so its shape is part of the data folder's format. */
interface Facts extends ApplicationInfo {
  /** Stored before `spark-submit` starts. A job that has it is never submitted again. */
  destination?: Destination;
  /** What the cluster calls the submission: a driver's id on standalone, and the application's on YARN. */
  submissionId?: string;
  /** The last that Spark's own client has said of a standalone driver. */
  driverState?: string;
  /** How much of each output is in the job's log already. */
  copiedBytes?: Record<string, number>;
}

const FILE_NAME = 'application.json';

/** What is known of a job's Spark application, in a folder of the job's own. */
export class ApplicationRecord {
  private known: Facts | undefined;

  constructor(readonly dir: string) {}

  get facts(): Readonly<Facts> {
    this.known ??= this.read();
    return this.known;
  }

  /** If the disk refuses the changes it throws, but they still hold for this object. */
  update(changes: Facts): void {
    const before = JSON.stringify(this.facts);
    const given = Object.entries(changes).filter(([, value]) => value !== undefined);
    this.known = { ...this.facts, ...Object.fromEntries(given) };
    const json = JSON.stringify(this.known);
    if (json === before) return;
    const path = join(this.dir, FILE_NAME);
    mkdirSync(this.dir, { recursive: true, mode: 0o700 });
    writeFileSync(`${path}.new`, json, { flush: true });
    renameSync(`${path}.new`, path);
    if (changes.destination) for (const dir of [this.dir, dirname(this.dir)]) syncFolder(dir);
  }

  private read(): Facts {
    try {
      return JSON.parse(readFileSync(join(this.dir, FILE_NAME), 'utf8'));
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return {};
      throw error;
    }
  }
}

export function recordOf(folder: DataFolder, jobId: number): ApplicationRecord {
  return new ApplicationRecord(folder.pathOf('applications', jobId));
}

function syncFolder(dir: string): void {
  const descriptor = openSync(dir, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
