import type { ChildProcess } from 'node:child_process';
import type { Duplex, Readable } from 'node:stream';
import { systemClock, within } from '../../engine/clock.js';
import { messageOf } from '../../engine/errors.js';
import type { JobOutcome, PushRequest, StopRequest } from '../../engine/runtime/job.js';
import { MIB } from '../../engine/units.js';
import { LineSplitter } from '../logs/line-splitter.js';
import { parseFromHost } from './host-messages.js';
import { sendToHost, spawnHost } from './host-process.js';
import {
  type Attempt,
  type AttemptObserver,
  failed,
  type Launcher,
  type LaunchSpec,
  neverStarted,
} from './launcher.js';
import { MemorySuspects } from './memory-suspects.js';
import type { SpareHost } from './spare-host.js';
import { JOB_KEY_VARIABLE, killHostAndStragglers, killNow, killStragglers } from './stragglers.js';

/** How long a process that escaped every kill may hold the host's pipes open. */
const PIPE_WAIT_MS = 2000;
/** What V8 prints when one allocation takes down the whole process, not only its thread. */
const HEAP_ABORT =
  /heap out of memory|Fatal JavaScript (?:invalid size error|out of memory)|Fatal process out of memory/;

class HostAttempt implements Attempt {
  readonly pid: number | null;
  readonly ended: Promise<JobOutcome>;
  private reported: JobOutcome | undefined;
  private readonly suspects = new MemorySuspects();
  private hasHeapAborted = false;
  private hasExited = false;

  constructor(
    private readonly child: ChildProcess,
    private readonly spec: LaunchSpec,
    private readonly observer: AttemptObserver,
  ) {
    this.pid = this.child.pid ?? null;
    this.ended = this.watch();
    if (this.pid === null) return;
    this.listen();
    sendToHost(child, { launch: spec });
  }

  stop(request: StopRequest): void {
    if (this.pid !== null) sendToHost(this.child, { stop: request });
  }

  push(request: PushRequest): void {
    if (this.pid !== null) sendToHost(this.child, { push: request });
  }

  kill(): void {
    if (this.pid === null || this.hasExited) return;
    killNow(-this.pid);
    this.child.kill('SIGKILL');
  }

  private listen(): void {
    const [, stdout, stderr, control] = this.child.stdio as unknown as [null, Readable, Readable, Duplex];
    stdout.on('data', (chunk: Buffer) => this.observer.onOutput(chunk, 'stdout'));
    stderr.on('data', (chunk: Buffer) => {
      this.hasHeapAborted ||= HEAP_ABORT.test(chunk.toString());
      this.observer.onOutput(chunk, 'stderr');
    });
    const lines = new LineSplitter(MIB);
    control.on('data', (chunk: Buffer) => {
      for (const line of lines.push(chunk)) {
        const message = line === '' ? undefined : parseFromHost(line);
        if (message && 'event' in message) {
          this.suspects.note(message.event);
          this.observer.onEvent(message.event);
        } else if (message) this.reported ??= message.outcome;
      }
    });
  }

  private async watch(): Promise<JobOutcome> {
    const { child } = this;
    const closed = new Promise((resolve) => child.once('close', resolve));
    const startError = await new Promise((resolve) =>
      child.on('error', resolve).once('exit', () => resolve(undefined)),
    );
    this.hasExited = true;
    if (this.pid === null) return failed(`The job's process could not start: ${messageOf(startError)}`);
    killNow(-this.pid);
    await killStragglers(this.spec.job.jobKey);
    await within(systemClock, PIPE_WAIT_MS, closed);
    for (const pipe of child.stdio) pipe?.destroy();
    return this.suspects.addTo(this.reported ?? failed(this.explainExit(), child.exitCode || undefined));
  }

  private explainExit(): string {
    const { signalCode, exitCode } = this.child;
    if (this.hasHeapAborted)
      return 'The job ran out of memory. Raise executorMemory or driverMemory, or keep less in memory.';
    if (!signalCode) return `The job's process exited with code ${exitCode}. See its log for the cause.`;
    const hint = signalCode === 'SIGKILL' ? ' If nobody sent that, the machine may be out of memory.' : '';
    return `The job's process was ended by ${signalCode}.${hint}`;
  }
}

/** Gives each attempt a host process of its own: the spare one where that will do, and otherwise a new one. */
export function createEmbeddedLauncher(spare?: SpareHost): Launcher {
  return {
    launch(spec, observer) {
      try {
        const variables = { ...spec.environment, [JOB_KEY_VARIABLE]: spec.job.jobKey };
        return new HostAttempt(spare?.take(spec) ?? spawnHost(variables), spec, observer);
      } catch (error) {
        return neverStarted(`The job's process could not start: ${messageOf(error)}`);
      }
    },
    reap: killHostAndStragglers,
  };
}
