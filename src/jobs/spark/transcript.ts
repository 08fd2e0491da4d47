import { KIB } from '../../engine/units.js';
import type { AttemptObserver } from '../launch/launcher.js';
import { LineSplitter } from '../logs/line-splitter.js';
import type { Ending } from './cluster.js';
import type { ApplicationRecord } from './record.js';

const MAX_LINE_LENGTH = 32 * KIB;
const MAX_ERROR_LENGTH = 500;

const PATTERNS = {
  appId: /(?:Connected to Spark cluster with app ID|Submitted application) (app[\w-]+)/,
  driverId: /Driver successfully submitted as ([\w.-]+)/,
  driverState: /State of (?:driver )?[\w.-]+ is ([A-Z]+)/,
  driverUnknown: /(Cluster master did not recognize)/,
  uiPort: /started service 'SparkUI' on port (\d+)/,
  driverHost: /BlockManagerId\(driver, ([\w.:[\]-]+),/,
  removal: /Application has been killed\. Reason: ([^"]*)/,
  error: /^(?:Exception in thread "main" |Caused by: )?((?:[\w.$]*(?:Error|Exception)): .*)/,
};

/** Passes Spark's output on to the job's log, and keeps what it learns on the way. */
export class Transcript {
  /** The latest match of each pattern. */
  readonly seen: Partial<Record<keyof typeof PATTERNS, string>> = {};
  private readonly splitters = new Map<string, LineSplitter>();
  private lastNote: string | undefined;
  private isRunning = false;

  constructor(
    private readonly record: ApplicationRecord,
    private readonly observer: AttemptObserver,
  ) {}

  /** Set when a standalone master has thrown the application out. Its driver may yet exit with 0, or not at all. */
  get removal(): Ending | undefined {
    const { removal } = this.seen;
    if (removal === undefined) return undefined;
    return {
      state: removal.endsWith('KILLED') ? 'killed' : 'failed',
      reason: `Spark ended the application: ${removal}`,
    };
  }

  /** The end of a failure's message. */
  get cause(): string {
    const { error } = this.seen;
    return error
      ? `The last error in its log is ${error.slice(0, MAX_ERROR_LENGTH)}`
      : 'See its log for the cause.';
  }

  /** Each source is passed on in whole lines, so that none is cut by another. */
  push(source: string, chunk: Buffer): void {
    if (!this.splitters.has(source)) this.splitters.set(source, new LineSplitter(MAX_LINE_LENGTH));
    this.pass(source, (this.splitters.get(source) as LineSplitter).push(chunk));
  }

  end(): void {
    for (const [source, splitter] of this.splitters) this.pass(source, splitter.end());
  }

  /** A fault that lasts is noted once. */
  note(message: string): void {
    if (message !== this.lastNote) this.observer.onNote?.(message);
    this.lastNote = message;
  }

  running(): void {
    if (!this.isRunning) this.observer.onEvent({ type: 'running' });
    this.isRunning = true;
  }

  /** The application goes on even if the disk is full. */
  keep(facts: ApplicationRecord['facts']): void {
    try {
      this.record.update(facts);
    } catch {}
  }

  private pass(source: string, lines: string[]): void {
    if (lines.length === 0) return;
    for (const [name, pattern] of Object.entries(PATTERNS)) {
      // An application may print Spark's words, and these would have it killed.
      if (name === 'removal' && source === 'stdout') continue;
      const line = lines.findLast((each) => pattern.test(each));
      if (line) this.seen[name as keyof typeof PATTERNS] = pattern.exec(line)?.[1];
    }
    const { appId, driverId, driverState, driverHost, uiPort } = this.seen;
    // YARN's own link goes through its proxy, and outlasts the driver.
    const uiUrl = this.record.facts.uiUrl ?? (driverHost && uiPort && `http://${driverHost}:${uiPort}`);
    this.keep({ appId, submissionId: this.record.facts.submissionId ?? driverId, driverState, uiUrl });
    this.observer.onOutput(Buffer.from(`${lines.join('\n')}\n`), source === 'stdout' ? 'stdout' : 'stderr');
  }
}
