import { type ChildProcess, spawn } from 'node:child_process';
import type { Duplex, Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { systemClock, within } from '../../engine/clock.js';
import { messageOf } from '../../engine/errors.js';
import type { JobOutcome, PushRequest, StopRequest } from '../../engine/runtime/job.js';
import { MIB } from '../../engine/units.js';
import { LineSplitter } from '../logs/line-splitter.js';
import { parseFromHost, type ToHost } from './host-messages.js';
import {
  type Attempt,
  type AttemptObserver,
  failed,
  type Launcher,
  type LaunchSpec,
  neverStarted,
} from './launcher.js';
import { inheritedEnvironment, JOB_KEY_VARIABLE, killNow, killStragglers } from './stragglers.js';

const HOST_MODULE = fileURLToPath(new URL('./host.js', import.meta.url));
/** How long a process that escaped every kill may hold the host's pipes open. */
const PIPE_WAIT_MS = 2000;
/** What V8 prints when one allocation takes down the whole process, not only its thread. */
const HEAP_ABORT =
  /heap out of memory|Fatal JavaScript (?:invalid size error|out of memory)|Fatal process out of memory/;

/** A flag that would override the heap limits stays out. */
function environmentOf({ job, environment }: LaunchSpec): NodeJS.ProcessEnv {
  const variables: NodeJS.ProcessEnv = {
    ...inheritedEnvironment(),
    ...environment,
    [JOB_KEY_VARIABLE]: job.jobKey,
  };
  variables.NODE_OPTIONS &&= variables.NODE_OPTIONS.replace(/--max[-_]old[-_]space[-_]size[= ]\S+/g, '');
  return variables;
}

/** A host process in a process group of its own, so that one signal ends it and all that it started. */
class HostAttempt implements Attempt {
  readonly pid: number | null;
  readonly ended: Promise<JobOutcome>;
  private readonly child: ChildProcess;
  private reported: JobOutcome | undefined;
  private hasHeapAborted = false;
  private hasExited = false;

  constructor(
    private readonly spec: LaunchSpec,
    private readonly observer: AttemptObserver,
  ) {
    this.child = spawn(process.execPath, [HOST_MODULE], {
      detached: true,
      env: environmentOf(spec),
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      windowsHide: true,
    });
    this.pid = this.child.pid ?? null;
    this.ended = this.watch();
    if (this.pid === null) return;
    this.listen();
    this.send({ launch: spec });
  }

  stop(request: StopRequest): void {
    if (this.pid !== null) this.send({ stop: request });
  }

  push(request: PushRequest): void {
    if (this.pid !== null) this.send({ push: request });
  }

  kill(): void {
    if (this.pid === null || this.hasExited) return;
    killNow(-this.pid);
    this.child.kill('SIGKILL');
  }

  private send(message: ToHost): void {
    (this.child.stdio[3] as Duplex).write(`${JSON.stringify(message)}\n`);
  }

  private listen(): void {
    const [, stdout, stderr, control] = this.child.stdio as unknown as [null, Readable, Readable, Duplex];
    for (const pipe of [stdout, stderr, control]) pipe.on('error', () => undefined);
    stdout.on('data', (chunk: Buffer) => this.observer.onOutput(chunk, 'stdout'));
    stderr.on('data', (chunk: Buffer) => {
      this.hasHeapAborted ||= HEAP_ABORT.test(chunk.toString());
      this.observer.onOutput(chunk, 'stderr');
    });
    const lines = new LineSplitter(MIB);
    control.on('data', (chunk: Buffer) => {
      for (const line of lines.push(chunk)) {
        const message = line === '' ? undefined : parseFromHost(line);
        if (message && 'event' in message) this.observer.onEvent(message.event);
        else if (message) this.reported ??= message.outcome;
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
    return this.reported ?? failed(this.explainExit(), child.exitCode || undefined);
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

export const embeddedLauncher: Launcher = {
  launch(spec, observer) {
    try {
      return new HostAttempt(spec, observer);
    } catch (error) {
      return neverStarted(`The job's process could not start: ${messageOf(error)}`);
    }
  },
  reap: killStragglers,
};
