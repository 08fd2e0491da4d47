import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Failure } from '../../engine/errors.js';
import type { JobOutcome, RunningJob } from '../../engine/runtime/job.js';
import { DriverThread } from '../../engine/runtime/run-job.js';
import { formatBytes } from '../../engine/units.js';
import type { FromHost, ToHost } from './host-messages.js';
import type { LaunchSpec } from './launcher.js';
import { hostTitleOf, JOB_KEY_VARIABLE, killNow, killStragglers } from './stragglers.js';

// The main module of a host process. Its main thread only watches: the job's code runs on other threads.

const CONTROL_DESCRIPTOR = 3;
const MEMORY_CHECK_MS = 50;
/** For a signal that did not come through the server, which would keep the deadline itself. */
const SIGNAL_GRACE_MS = 30_000;
const MAX_FAILURE_LENGTH = 16_384;

const control = new Socket({ fd: CONTROL_DESCRIPTOR, allowHalfOpen: true });
let driver: DriverThread | undefined;
let job: RunningJob | undefined;
let hasOutcome = false;

/** A kill, because an exit would wait for threads that may be stuck in native code. */
function die(): void {
  killNow(-process.pid);
  killNow(process.pid);
}

/** The line before it may be something that the job wrote, with no end. */
function send(message: FromHost, onSent?: () => void): void {
  control.write(`\n${JSON.stringify(message)}\n`, onSent);
}

function shorten({ message, stack, exitCode }: Failure): Failure {
  return {
    message: String(message).slice(0, MAX_FAILURE_LENGTH),
    stack: stack && String(stack).slice(0, MAX_FAILURE_LENGTH),
    exitCode,
  };
}

function finish(outcome: JobOutcome): void {
  if (hasOutcome) return;
  hasOutcome = true;
  if (outcome.type === 'failed') job?.reportPulse();
  send(
    { outcome: outcome.type === 'failed' ? { type: 'failed', failure: shorten(outcome.failure) } : outcome },
    die,
  );
}

function fail(message: string): void {
  finish({ type: 'failed', failure: { message, stack: null } });
}

/** A thread's heap limit is fixed as it starts. */
function driverWith(heapBytes: number): DriverThread {
  if (driver?.heapBytes === heapBytes) return driver;
  driver?.discard();
  driver = new DriverThread(heapBytes);
  return driver;
}

function launch({ job: spec, processLimitBytes }: LaunchSpec): void {
  process.title = hostTitleOf(spec.jobKey);
  process.env[JOB_KEY_VARIABLE] = spec.jobKey;
  job = driverWith(spec.driverHeapBytes).run(spec, (event) => send({ event }));
  job.outcome.then(finish);
  setInterval(() => {
    if (process.memoryUsage.rss() <= processLimitBytes) return;
    fail(
      `The job ran out of memory: its process went over ${formatBytes(processLimitBytes)}, counting what lies outside ` +
        'the JavaScript heap, such as Buffers. Raise executorMemory or driverMemory, or keep less in memory.',
    );
  }, MEMORY_CHECK_MS);
}

function onSignal(signal: string): void {
  job?.stop({ drain: false });
  setTimeout(() => fail(`The job's process got ${signal} and did not stop.`), job ? SIGNAL_GRACE_MS : 0);
}

/** With no server, nothing would record what the job does. */
function onServerGone(): void {
  killStragglers(process.env[JOB_KEY_VARIABLE] ?? '').finally(die);
}

createInterface({ input: control })
  .on('line', (line) => {
    const message: ToHost = JSON.parse(line);
    if ('launch' in message) launch(message.launch);
    else if ('standBy' in message) driverWith(message.standBy.driverHeapBytes);
    else if ('push' in message) job?.push(message.push);
    else job?.stop(message.stop);
  })
  .on('close', onServerGone)
  .on('error', onServerGone);
// A service manager may signal every process of the server at once.
process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
