import type { ChildProcess } from 'node:child_process';
import type { Clock } from '../../engine/clock.js';
import { usualDriverHeapBytes } from '../resources.js';
import { sendToHost, spawnHost } from './host-process.js';
import type { LaunchSpec } from './launcher.js';

/** So that a job which is starting has the processor to itself. */
const REPLACE_AFTER_MS = 1000;

/** Keeps one host waiting with the engine loaded. It has run no job's code, and it serves one attempt like any other. */
export class SpareHost {
  private host: ChildProcess | undefined;
  private replacing = new AbortController();
  private isClosed = false;
  /** That of the latest launch, which a restart or a similar job will want again. */
  private driverHeapBytes = usualDriverHeapBytes();

  constructor(private readonly clock: Clock) {}

  /** A spare that cannot start, or that dies, is only missed: the next launch starts a host and reports any fault. */
  start(): void {
    if (this.host || this.isClosed) return;
    try {
      const host = spawnHost({});
      const forget = (): void => {
        if (this.host === host) this.host = undefined;
      };
      host.on('error', forget).on('exit', forget);
      if (host.pid === undefined) return;
      sendToHost(host, { standBy: { driverHeapBytes: this.driverHeapBytes } });
      this.host = host;
    } catch {}
  }

  /** A job with variables of its own gets none, since Node reads some only as it starts. */
  take({ job, environment }: LaunchSpec): ChildProcess | undefined {
    if (Object.keys(environment).length > 0) return undefined;
    const { host } = this;
    this.host = undefined;
    this.driverHeapBytes = job.driverHeapBytes;
    void this.replaceSoon();
    return host;
  }

  close(): void {
    this.isClosed = true;
    this.replacing.abort();
    this.host?.kill('SIGKILL');
    this.host = undefined;
  }

  private async replaceSoon(): Promise<void> {
    if (this.isClosed) return;
    this.replacing.abort();
    this.replacing = new AbortController();
    const { signal } = this.replacing;
    await this.clock.sleep(REPLACE_AFTER_MS, signal);
    if (!signal.aborted) this.start();
  }
}
