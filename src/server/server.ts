import { type AddressInfo, isIPv6 } from 'node:net';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { type Clock, systemClock, within } from '../engine/clock.js';
import { errorCode, MillraceError, messageOf } from '../engine/errors.js';
import { JobService, type JobServiceOptions } from '../jobs/job-service.js';
import { createEmbeddedLauncher } from '../jobs/launch/embedded-launcher.js';
import type { Launcher } from '../jobs/launch/launcher.js';
import { SpareHost } from '../jobs/launch/spare-host.js';
import { Credentials } from './access/credentials.js';
import { isLoopback } from './access/door.js';
import { type AppOptions, buildApp } from './app.js';
import { type GraphiteSettings, keepReportingToGraphite } from './monitoring/graphite.js';
import { readMetrics } from './monitoring/metrics.js';

export interface ServerSettings
  extends Omit<JobServiceOptions, 'launcher' | 'clock' | 'logger'>,
    Omit<AppOptions, 'isOpenToNetwork'> {
  host: string;
  port: number;
  /** `MILLRACE_TOKEN`. */
  token: string | undefined;
  graphite: GraphiteSettings | undefined;
  /** Lets it listen beyond loopback with no token. */
  isInsecure: boolean;
  keepsSpareHost: boolean;
}

export interface Server {
  /** With the base path. */
  readonly url: string;
  readonly needsToken: boolean;
  /** Drains the jobs, answering requests meanwhile, and then stops listening. */
  close(): Promise<void>;
  /** Kills the jobs that `close` is waiting for. */
  hurry(): void;
}

/** How long a slow client may hold up the end. */
const LAST_REPLIES_MS = 2000;

export async function startServer(
  settings: ServerSettings,
  logger: Logger,
  { clock = systemClock, launcher }: { clock?: Clock; launcher?: Launcher } = {},
): Promise<Server> {
  const { host, token, isInsecure, basePath, tls, graphite } = settings;
  const spare = settings.keepsSpareHost ? new SpareHost(clock) : undefined;
  launcher ??= createEmbeddedLauncher(spare);
  const jobs = await JobService.open({ ...settings, launcher, clock, logger });
  try {
    const credentials = new Credentials(token, jobs.tokens, clock);
    const isOpenToNetwork = !isLoopback(host) && !credentials.areRequired;
    if (isOpenToNetwork && !isInsecure) {
      throw new MillraceError(
        'TOKEN_REQUIRED',
        `Anyone who can reach ${host} could run code on this machine. Set MILLRACE_TOKEN or run millrace token create, ` +
          'or pass --insecure if the network is yours alone.',
      );
    }
    const services = {
      jobs,
      credentials,
      clock,
      logger,
      readMetrics: () => readMetrics(jobs.queries, clock),
    };
    const app = await buildApp(services, { ...settings, isOpenToNetwork });
    const port = await listen(app, settings);
    jobs.resume();
    spare?.start();
    const reporting = new AbortController();
    if (graphite) keepReportingToGraphite(graphite, services, reporting.signal);
    let closed: Promise<void> | undefined;
    return {
      url: `${tls ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${port}${basePath}`,
      needsToken: credentials.areRequired,
      close() {
        reporting.abort();
        spare?.close();
        closed ??= shutDown(app, jobs);
        return closed;
      },
      hurry: () => void jobs.suspendAll(0),
    };
  } catch (error) {
    await jobs.close();
    throw error;
  }
}

async function listen(app: FastifyInstance, { host, port }: ServerSettings): Promise<number> {
  try {
    await app.listen({ host, port });
    return (app.server.address() as AddressInfo).port;
  } catch (cause) {
    const fault =
      errorCode(cause) === 'EADDRINUSE'
        ? 'it is in use. Stop what is using it, or'
        : `${messageOf(cause)}. Check --host, or`;
    throw new MillraceError(
      'CANNOT_LISTEN',
      `Cannot listen on port ${port} of ${host}: ${fault} choose another --port.`,
      { cause },
    );
  }
}

async function shutDown(app: FastifyInstance, jobs: JobService): Promise<void> {
  await jobs.suspendAll();
  const closed = app.close();
  if (!(await within(systemClock, LAST_REPLIES_MS, closed))) app.server.closeAllConnections();
  await closed;
  await jobs.close();
}
