import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, renameSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import Sqlite from 'better-sqlite3';
import { errorCode, MillraceError, messageOf } from '../engine/errors.js';

const AREAS = ['applications', 'bundles', 'checkpoints', 'logs', 'uploads', 'scratch'] as const;
type Area = (typeof AREAS)[number];

/** The folder of one server. The system frees its lock when the process ends, however it ends. */
export class DataFolder {
  private constructor(
    readonly root: string,
    private readonly lock: Sqlite.Database,
  ) {}

  static async open(dir: string): Promise<DataFolder> {
    const root = resolve(dir);
    const folder = new DataFolder(root, takeLock(root));
    await rm(folder.pathOf('scratch'), { recursive: true, force: true });
    for (const area of AREAS) mkdirSync(folder.pathOf(area), { recursive: true });
    return folder;
  }

  get databasePath(): string {
    return databasePathIn(this.root);
  }

  pathOf(area: Area, name: string | number = ''): string {
    return join(this.root, area, String(name));
  }

  namesIn(area: Area): string[] {
    return readdirSync(this.pathOf(area));
  }

  /** An unused path, for work in progress. What is left there goes at the next start. */
  scratchPath(): string {
    return this.pathOf('scratch', randomUUID());
  }

  /** A job's views last only as long as its process. */
  viewsPathOf(jobId: number): string {
    return this.pathOf('scratch', `views-${jobId}`);
  }

  /** Whatever it cannot remove goes at the next start. */
  removeViews(jobId: number): void {
    this.remove('scratch', `views-${jobId}`).catch(() => undefined);
  }

  /** The name is free as soon as this is called, so nothing ever sees half a folder. */
  async remove(area: Area, name: string | number): Promise<void> {
    const doomed = this.scratchPath();
    try {
      renameSync(this.pathOf(area, name), doomed);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
    }
    await rm(doomed, { recursive: true, force: true });
  }

  close(): void {
    this.lock.close();
  }
}

export function databasePathIn(dataDir: string): string {
  return join(dataDir, 'millrace.db');
}

/** Requests are stored whole, secrets too, so that a job can be resumed. So only this user may look in. */
export function createDataFolder(dataDir: string): void {
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
}

/** The next job of the same name finds its checkpoint by this, so it never changes. */
export function checkpointNameOf(jobName: string): string {
  const digest = createHash('sha256').update(jobName).digest('hex').slice(0, 16);
  return `named-${jobName.replace(/[^\w-]+/g, '_').slice(0, 40)}-${digest}`;
}

export function isNamedCheckpoint(checkpointName: string): boolean {
  return checkpointName.startsWith('named-');
}

function takeLock(root: string): Sqlite.Database {
  let lock: Sqlite.Database | undefined;
  try {
    createDataFolder(root);
    lock = new Sqlite(join(root, 'server.lock'), { timeout: 0 });
    return lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
  } catch (cause) {
    lock?.close();
    if (errorCode(cause) === 'SQLITE_BUSY') {
      throw new MillraceError(
        'DATA_FOLDER_IN_USE',
        `Another server is using ${root}. Stop it, or give this one its own --data-dir.`,
      );
    }
    const fix = /bindings file|NODE_MODULE_VERSION/.test(messageOf(cause))
      ? 'Allow the install script of better-sqlite3 and run npm rebuild better-sqlite3.'
      : 'Give --data-dir a folder that this user can write to.';
    throw new MillraceError(
      'DATA_FOLDER_UNUSABLE',
      `Cannot use ${root}: ${messageOf(cause).split('\n')[0]}. ${fix}`,
      { cause },
    );
  }
}
