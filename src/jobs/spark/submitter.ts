import type { ChildProcess } from 'node:child_process';
import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { findProcesses, killNow } from '../launch/stragglers.js';
import type { ApplicationRecord } from './record.js';
import { submitFileIn } from './submit-files.js';
import type { Transcript } from './transcript.js';

/**
 * A `spark-submit` in cluster mode. It writes to a file and outlives the server, so the next server learns what it did.
 * It carries no mark in its environment, which Spark would hand on to the driver.
 */
export class Submitter {
  /** There is no `child` if an earlier server started it. */
  constructor(
    private readonly child: ChildProcess | undefined,
    private readonly record: ApplicationRecord,
    private readonly transcript: Transcript,
  ) {
    child?.on('error', (error) =>
      transcript.note(`spark-submit could not start: ${error.message}. Check --spark-home.`),
    );
    child?.unref();
  }

  /** Whether it has ended in a way that it chose, and so has said all that it did. */
  get hasExitedByItself(): boolean {
    return (
      typeof this.child?.exitCode === 'number' && (this.child.exitCode < 128 || this.child.exitCode === 255)
    );
  }

  async isAlive(): Promise<boolean> {
    return (await this.pids()).length > 0;
  }

  async kill(): Promise<void> {
    for (const pid of await this.pids()) for (const target of [-pid, pid]) killNow(target);
  }

  /** Half a line waits, so that a server that ends now leaves the next one a whole id. */
  async copyOutput(): Promise<void> {
    const { record, transcript } = this;
    const start = record.facts.copiedBytes?.submitter ?? 0;
    const file = createReadStream(submitFileIn(record.dir, 'output'), { start });
    const fresh = await buffer(file).catch(() => Buffer.alloc(0));
    const lines = fresh.subarray(0, fresh.lastIndexOf('\n') + 1);
    transcript.push('submitter', lines);
    transcript.keep({ copiedBytes: { ...record.facts.copiedBytes, submitter: start + lines.length } });
  }

  private async pids(): Promise<number[]> {
    const { child, record } = this;
    if (!child) return findProcesses('cmdline', `\0${submitFileIn(record.dir, 'properties')}\0`);
    return child.pid !== undefined && child.exitCode === null && child.signalCode === null ? [child.pid] : [];
  }
}
