import type { ChildProcess } from 'node:child_process';
import { systemClock, within } from '../../engine/clock.js';
import { messageOf } from '../../engine/errors.js';
import { type AttemptOutcome, failed } from '../launch/launcher.js';
import { killNow, killStragglers } from '../launch/stragglers.js';
import type { Cluster, Ending, Report } from './cluster.js';
import { DRIVER_LOST, outcomeOf } from './outcomes.js';
import type { Transcript } from './transcript.js';

const POLL_MS = 1000;
const PIPE_WAIT_MS = 2000;
/** How long a driver may outlive an application that the cluster has ended. */
const ORPHAN_WAIT_MS = 10_000;
/** Once the driver is gone: how often YARN is asked before the application is killed, and before it is left alone. */
const POLLS_BEFORE_KILL = 15;
const MOST_LAST_POLLS = 30;

/** In client mode `spark-submit` is the driver. The application has succeeded if neither it nor the cluster says otherwise. */
export class ClientAttempt {
  readonly ended: Promise<AttemptOutcome>;
  private readonly exited = new AbortController();
  private order: 'stop' | 'kill' | undefined;
  private report: Report | undefined;

  /** There is no `driver` if an earlier server started it. Only YARN can be asked about a client's application. */
  constructor(
    private readonly driver: ChildProcess | undefined,
    private readonly jobKey: string,
    private readonly transcript: Transcript,
    private readonly yarn: Cluster | undefined,
  ) {
    this.ended = this.run();
  }

  /** Only the JVM gets the signal, since its shutdown hook needs the Python side to finish a stream's last batch. */
  stop(): void {
    this.order ??= 'stop';
    this.driver?.kill('SIGTERM');
  }

  kill(): void {
    this.order = 'kill';
    this.killGroup();
  }

  private killGroup(): void {
    if (this.driver?.pid && !this.exited.signal.aborted) killNow(-this.driver.pid);
  }

  private get ending(): Ending | undefined {
    const ending = this.transcript.removal ?? this.report?.ending;
    return ending?.state === 'succeeded' ? undefined : ending;
  }

  private async run(): Promise<AttemptOutcome> {
    const { driver, transcript } = this;
    if (driver) {
      const startError = await this.seeOut(driver);
      if (startError)
        return failed(`spark-submit could not start: ${messageOf(startError)}. Check --spark-home.`);
    } else await killStragglers(this.jobKey);
    const { order } = this;
    const wasCleared = await this.leaveYarn();
    if (order === 'stop') return { type: 'interrupted' };
    if (!driver) return failed(DRIVER_LOST);
    if (order === 'kill') return failed('The driver was killed.');
    if (this.ending && !wasCleared) return outcomeOf(this.ending);
    const { exitCode, signalCode } = driver;
    if (exitCode === 0) return { type: 'finished' };
    if (signalCode) return failed(`The driver was ended by ${signalCode}.`);
    return failed(`The driver exited with code ${exitCode}. ${transcript.cause}`, exitCode ?? undefined);
  }

  /** Resolves once the driver and all that it started are gone, or to the reason why it did not start. */
  private async seeOut(driver: ChildProcess): Promise<unknown> {
    for (const stream of ['stdout', 'stderr'] as const)
      driver[stream]
        ?.on('data', (chunk: Buffer) => this.transcript.push(stream, chunk))
        .on('error', () => undefined);
    const closed = new Promise((resolve) => driver.once('close', resolve));
    const exit = new Promise((resolve) => driver.once('exit', resolve));
    const startError = await new Promise((resolve) => driver.on('error', resolve).once('spawn', resolve));
    if (startError) return startError;
    const watching = this.watch();
    await exit;
    this.killGroup();
    this.exited.abort();
    await killStragglers(this.jobKey);
    await within(systemClock, PIPE_WAIT_MS, closed);
    for (const pipe of driver.stdio) pipe?.destroy();
    this.transcript.end();
    await watching;
    return undefined;
  }

  private async watch(): Promise<void> {
    const { signal } = this.exited;
    while (!signal.aborted && !this.ending) {
      if (!(await this.askYarn()) || this.report?.isRunning) this.transcript.running();
      await systemClock.sleep(POLL_MS, signal);
    }
    if (signal.aborted) return;
    this.driver?.kill('SIGTERM');
    await systemClock.sleep(ORPHAN_WAIT_MS, signal);
    this.killGroup();
  }

  /** Resolves to whether YARN has answered. */
  private async askYarn(): Promise<boolean> {
    if (!this.yarn) return false;
    try {
      this.report = await this.yarn.report();
      const { appId, uiUrl } = this.report ?? {};
      this.transcript.keep({ appId, uiUrl });
      return true;
    } catch (error) {
      this.transcript.note(
        `The ResourceManager cannot be asked (${messageOf(error)}), so only the driver's exit counts.`,
      );
      return false;
    }
  }

  /** A running application notices that its driver is gone, but one in a queue does not. Resolves to whether it was killed. */
  private async leaveYarn(): Promise<boolean> {
    let wasCleared = false;
    for (let poll = 0; poll < MOST_LAST_POLLS && (await this.askYarn()); poll++) {
      if (!this.report || this.report.ending) break;
      if (!this.report.isRunning || this.order === 'kill' || !this.driver || poll >= POLLS_BEFORE_KILL) {
        wasCleared = true;
        await this.yarn?.kill(this.report.submissionId).catch((error: unknown) => {
          this.transcript.note(`YARN did not kill the application (${messageOf(error)}).`);
        });
      }
      await systemClock.sleep(POLL_MS);
    }
    return wasCleared;
  }
}
