import { type ChildProcess, fork } from 'node:child_process';
import { type Clock, within } from '../../engine/clock.js';
import { MillraceError } from '../../engine/errors.js';
import { formatDuration } from '../../engine/format-duration.js';
import type { Conf } from '../../engine/settings.js';
import { OUT_OF_MEMORY } from '../../engine/sql/memory.js';
import type { Query, QueryResult } from '../../engine/sql/query.js';
import { isRemote } from '../../engine/storage/location.js';
import { formatBytes, MIB } from '../../engine/units.js';
import type { DataFolder } from '../data-folder.js';
import type { Job } from '../job.js';
import { parseJobSettings } from '../job-settings.js';
import { type Mask, maskFor, maskStrings } from '../logs/secrets.js';
import type { QueryReply } from './query-process.js';

export interface QueryLimits {
  timeoutMs: number;
  maxRows: number;
  memoryBytes: number;
}

const QUERY_MODULE = new URL('./query-process.js', import.meta.url);
const MAX_RUNNING = 2;
const MAX_WAITING = 32;
const MAX_RESULT_BYTES = 16 * MIB;
const MAX_STDERR_LENGTH = 4096;
const STORAGE_VARIABLE =
  /^(?:(?:AWS|AZURE_STORAGE|HADOOP)_.*|HOME|USERPROFILE|PATH|NODE_EXTRA_CA_CERTS|(?:HTTPS?|ALL|NO)_PROXY)$/i;

interface StorageAccess {
  conf?: Conf;
  env?: NodeJS.ProcessEnv;
}

/** A query's process gets no credentials, unless it needs the job's to read a remote checkpoint. */
function storageAccessOf({ request }: Job, checkpointDir: string): StorageAccess {
  if (!isRemote(checkpointDir)) return {};
  const variables = Object.entries({ ...process.env, ...parseJobSettings(request).environment });
  return {
    conf: request.conf,
    env: Object.fromEntries(variables.filter(([name]) => STORAGE_VARIABLE.test(name))),
  };
}

/** Only text can hold a secret. The digits of a number or a time may merely look like one. */
function masked(result: QueryResult, mask: Mask): QueryResult {
  const hasText = result.types.map((type) => /VARCHAR|JSON/.test(type));
  return {
    ...result,
    rows: result.rows.map((row) => row.map((cell, at) => (hasText[at] ? maskStrings(cell, mask) : cell))),
  };
}

/** Runs each query in a process of its own, so that no query can stall or fail a job, or the server. */
export class QueryRunner {
  private readonly waiting: (() => void)[] = [];
  private readonly children = new Set<ChildProcess>();
  private runningCount = 0;
  private isClosed = false;

  constructor(
    private readonly folder: DataFolder,
    private readonly clock: Clock,
    private readonly limits: QueryLimits,
  ) {}

  async run(job: Job, sql: string): Promise<QueryResult> {
    const { id, checkpointDir, phase } = job;
    if (phase === 'ended' || checkpointDir === null) {
      const fault = phase === 'ended' ? 'has ended. Restart it' : 'has not started a stream. Wait for that';
      throw new MillraceError('JOB_NOT_RUNNING', `Job ${id} ${fault} to query it.`);
    }
    const { maxRows, memoryBytes } = this.limits;
    const viewsDir = this.folder.viewsPathOf(id);
    await this.takeTurn();
    try {
      const query = { sql, viewsDir, checkpointDir, maxRows, memoryBytes, maxResultBytes: MAX_RESULT_BYTES };
      const [reply, mask] = [
        await this.ask(query, storageAccessOf(job, checkpointDir)),
        maskFor(job.request.conf),
      ];
      if ('result' in reply) return masked(reply.result, mask);
      throw reply.code === OUT_OF_MEMORY
        ? this.outOfMemory()
        : new MillraceError(reply.code, mask(reply.message));
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.runningCount--;
    }
  }

  close(): void {
    this.isClosed = true;
    for (const child of this.children) child.kill('SIGKILL');
  }

  private async takeTurn(): Promise<void> {
    if (this.runningCount < MAX_RUNNING) return void this.runningCount++;
    if (this.waiting.length >= MAX_WAITING)
      throw new MillraceError(
        'TOO_MANY_QUERIES',
        `${MAX_WAITING} queries are waiting already. Try again later.`,
      );
    await new Promise<void>((resolve) => this.waiting.push(resolve));
  }

  private async ask(query: Query, { conf, env }: StorageAccess): Promise<QueryReply> {
    this.assertOpen();
    const child = fork(QUERY_MODULE, {
      execArgv: [`--max-old-space-size=${Math.ceil(query.memoryBytes / MIB)}`],
      env: { ...env, TZ: 'UTC' },
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.children.add(child);
    let stderr = '';
    child.stderr?.on('data', (chunk: Buffer) => (stderr = (stderr + chunk).slice(0, MAX_STDERR_LENGTH)));
    const closed = new Promise<undefined>((resolve) =>
      child.on('close', () => resolve(undefined)).on('error', () => resolve(undefined)),
    );
    const answered = Promise.race([
      new Promise<QueryReply>((resolve) => child.once('message', resolve)),
      closed,
    ]);
    child.send?.({ ...query, conf });
    const isInTime = await within(this.clock, this.limits.timeoutMs, answered);
    child.kill('SIGKILL');
    await closed;
    this.children.delete(child);
    if (!isInTime) {
      const limit = formatDuration(this.limits.timeoutMs);
      throw new MillraceError(
        'SQL_TIMEOUT',
        `The query took over ${limit}. Make it simpler, or raise --sql-timeout.`,
      );
    }
    const reply = await answered;
    if (reply) return reply;
    this.assertOpen();
    if (child.signalCode === 'SIGKILL' || /out of memory|bad_alloc/i.test(stderr)) throw this.outOfMemory();
    throw new Error(`The query's process ended with ${child.signalCode ?? child.exitCode}: ${stderr}`);
  }

  private assertOpen(): void {
    if (this.isClosed)
      throw new MillraceError('SHUTTING_DOWN', 'The server is shutting down. Try again once it is back.');
  }

  private outOfMemory(): MillraceError {
    const limit = formatBytes(this.limits.memoryBytes);
    return new MillraceError(
      OUT_OF_MEMORY,
      `The query and its tables need over ${limit}. Query less, or raise --sql-memory.`,
    );
  }
}
