import { type ChildProcess, spawn } from 'node:child_process';
import { z } from 'zod';
import { MIB } from '../../engine/units.js';
import { killNow } from '../launch/stragglers.js';
import { ask, askAny, type Cluster, type Ending, type Report } from './cluster.js';
import type { ApplicationRecord, Destination } from './record.js';
import { clientEnvironment, sparkSubmitIn } from './submit-files.js';
import type { Transcript } from './transcript.js';

const driversSchema = z.array(z.object({ id: z.string(), state: z.string(), worker: z.string().optional() }));
const masterSchema = z.object({
  url: z.string(),
  status: z.string(),
  workers: z.array(z.object({ id: z.string(), webuiaddress: z.string() })),
  activedrivers: driversSchema,
  completeddrivers: driversSchema,
});

const WEB_PORT = 8080;
const LOG_PAGE_BYTES = MIB;
const MOST_LOG_PAGES = 16;
const LOG_HEADER = /^==== Bytes \d+-(\d+) of (\d+) of .* ====\n/;

/** Runs Spark's own client, with the operator's defaults, until it can tell the driver's end. */
const CLIENT_ARGS = [
  ...['--master', 'local', '--deploy-mode', 'client', '--class', 'org.apache.spark.deploy.Client'],
  ...['--conf', 'spark.standalone.submit.waitAppCompletion=true', 'spark-internal'],
];

const ENDINGS: Record<string, Ending['state']> = {
  FINISHED: 'succeeded',
  KILLED: 'killed',
  FAILED: 'failed',
  ERROR: 'failed',
};

function addressesIn(master: string): string[] {
  return master.replace('spark://', '').split(',');
}

export function defaultMasterUrls(master: string): string[] {
  return addressesIn(master).map((address) => `http://${address.replace(/:\d+$/, '')}:${WEB_PORT}`);
}

/** What the leading master shows on its web interface. */
export function readMaster(
  { master, webUrls }: Destination,
  signal: AbortSignal,
): Promise<z.infer<typeof masterSchema>> {
  const portOf = (address: string): string | undefined => address.split(':').at(-1);
  return askAny(webUrls, async (url) => {
    const state = masterSchema.parse(JSON.parse(await ask(`${url}/json/`, signal)));
    if (!addressesIn(master).map(portOf).includes(portOf(state.url)))
      throw new Error(`it belongs to ${state.url}`);
    if (state.status !== 'ALIVE') throw new Error(`it is ${state.status}`);
    return state;
  });
}

/** A driver on a standalone cluster. Where the master's web interface does not answer, Spark's own client is believed. */
export class Standalone implements Cluster {
  readonly findsByTag = false;
  private killer: ChildProcess | undefined;

  constructor(
    private readonly destination: Destination,
    private readonly record: ApplicationRecord,
    private readonly transcript: Transcript,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.killer?.pid && killNow(-this.killer.pid));
  }

  async report(): Promise<Report | undefined> {
    const { submissionId } = this.record.facts;
    if (submissionId === undefined) return undefined;
    let master: z.infer<typeof masterSchema>;
    try {
      master = await readMaster(this.destination, this.signal);
    } catch (error) {
      if (this.transcript.seen.driverUnknown) return undefined;
      const { driverState = 'RUNNING' } = this.record.facts;
      if (!this.destination.waitsForEnd && !ENDINGS[driverState]) throw error;
      // The client tells only a driver's first state and its last.
      return this.reportOf(submissionId, ENDINGS[driverState] ? driverState : 'RUNNING', true);
    }
    const driver = [...master.activedrivers, ...master.completeddrivers].find(
      ({ id }) => id === submissionId,
    );
    if (!driver) return undefined;
    const workerUrl = master.workers.find(({ id }) => id === driver.worker)?.webuiaddress;
    const query = `driverId=${encodeURIComponent(submissionId)}&logType=`;
    for (const stream of workerUrl ? ['stdout', 'stderr'] : [])
      await this.copyLog(`${workerUrl}/log?${query}${stream}`, stream).catch(() => undefined);
    const driverLogUrl = workerUrl && `${workerUrl}/logPage/?${query}stderr`;
    return { ...this.reportOf(submissionId, driver.state, driver.state in ENDINGS), driverLogUrl };
  }

  /** By the master's own port, since its REST server may be off and its web interface takes no orders from programs. */
  async kill(driverId: string): Promise<void> {
    if (this.killer || this.signal.aborted) return;
    const { home, master } = this.destination;
    const killer = spawn(sparkSubmitIn(home), [...CLIENT_ARGS, 'kill', master, driverId], {
      detached: true,
      env: clientEnvironment(home, this.record.dir),
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.killer = killer;
    killer.stderr?.on(
      'data',
      (chunk: Buffer) => this.signal.aborted || this.transcript.push('killer', chunk),
    );
    killer.on('error', (error) => this.transcript.note(`Cannot run spark-submit: ${error.message}`));
    killer.on('close', () => {
      this.killer = undefined;
    });
  }

  /** Only the driver's log has the application's id. Where that is not to be had, the driver's id stands in. */
  private reportOf(id: string, state: string, isLogOver: boolean): Report {
    const ended = ENDINGS[state];
    const cause = ended === 'failed' ? ` ${this.transcript.cause}` : '';
    return {
      submissionId: id,
      appId: this.record.facts.appId ?? (isLogOver ? id : undefined),
      isRunning: state === 'RUNNING',
      ending: ended && { state: ended, reason: `The master reports ${id} as ${state}.${cause}` },
    };
  }

  private async copyLog(url: string, stream: string): Promise<void> {
    for (let page = 0; page < MOST_LOG_PAGES; page++) {
      const { copiedBytes } = this.record.facts;
      const text = await ask(
        `${url}&offset=${copiedBytes?.[stream] ?? 0}&byteLength=${LOG_PAGE_BYTES}`,
        this.signal,
      );
      const [header, end, total] = LOG_HEADER.exec(text) ?? [];
      if (!header || Number(end) <= (copiedBytes?.[stream] ?? 0)) return;
      this.transcript.push(stream, Buffer.from(text.slice(header.length)));
      this.transcript.keep({ copiedBytes: { ...copiedBytes, [stream]: Number(end) } });
      if (end === total) return;
    }
  }
}
