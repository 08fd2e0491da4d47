import type { Schemas } from '../../client.js';
import { isRemote } from '../../engine/storage/location.js';
import { parseCount } from '../../engine/units.js';
import { printable, show } from '../output.js';
import { parseConf } from '../setting-values.js';
import { type Connection, connect, type RemoteFlags } from './connection.js';
import { printToEnd } from './logs.js';

export interface JobFlags extends RemoteFlags {
  name?: string;
  class?: string;
  conf?: string[];
  queue?: string;
  numExecutors?: string;
  executorCores?: string;
  driverMemory?: string;
  executorMemory?: string;
  remote?: boolean;
  follow?: boolean;
}

export interface StopFlags extends RemoteFlags {
  timeout?: string;
  force?: boolean;
  drain?: boolean;
}

/** What a shell reports for a process that SIGTERM ended, and for one that Ctrl-C did. */
const KILLED_EXIT_CODE = 143;
const INTERRUPTED_EXIT_CODE = 130;

function fieldsOf(flags: JobFlags, args: string[]): Omit<Schemas['RestartBatchRequest'], 'file'> {
  const { queue, driverMemory, executorMemory, numExecutors, executorCores } = flags;
  return {
    className: flags.class,
    args: args.length > 0 ? args : undefined,
    conf: flags.conf && parseConf(flags.conf),
    queue,
    driverMemory,
    executorMemory,
    numExecutors: numExecutors === undefined ? undefined : parseCount('--num-executors', numExecutors),
    executorCores: executorCores === undefined ? undefined : parseCount('--executor-cores', executorCores),
  };
}

async function place(connection: Connection, file: string, { remote }: JobFlags): Promise<string> {
  return remote || isRemote(file) ? file : (await import('./upload.js')).upload(connection, file);
}

/** With `--follow`, standard output is the log alone and the exit code is the job's. */
async function announce(
  connection: Connection,
  job: Schemas['Batch'],
  headline: string,
  flags: JobFlags,
): Promise<void> {
  const lines = [`${headline} ${connection.dashboardOf(job)}`, ...(job.waitingFor ? [job.waitingFor] : [])];
  if (!flags.follow) return show(flags, job, () => lines);
  process.once('SIGINT', () => {
    console.error(`\nJob ${job.id} goes on. To stop it: millrace stop ${job.id}`);
    process.exit(INTERRUPTED_EXIT_CODE);
  });
  console.error('%s', lines[0]);
  process.exitCode = (await printToEnd(connection, job.id, -1, flags)).exitCode ?? KILLED_EXIT_CODE;
}

export async function submit(file: string, args: string[], flags: JobFlags): Promise<void> {
  const connection = connect(flags);
  const body = { ...fieldsOf(flags, args), name: flags.name, file: await place(connection, file, flags) };
  const job = await connection.call(connection.client.POST('/batches', { body }));
  await announce(connection, job, `Submitted job ${job.id}:`, flags);
}

export async function restart(
  id: string,
  args: string[],
  flags: JobFlags & StopFlags & { file?: string },
): Promise<void> {
  const connection = connect(flags);
  const { timeout, force, drain, file } = flags;
  const body = {
    ...fieldsOf(flags, args),
    file: file === undefined ? undefined : await place(connection, file, flags),
  };
  const params = { path: { id }, query: { timeout, force, drain } };
  const job = await connection.call(connection.client.POST('/batches/{id}/restart', { params, body }));
  await announce(connection, job, `Restarted as job ${job.id}:`, flags);
}

export async function stop(id: string, flags: StopFlags): Promise<void> {
  const { client, call } = connect(flags);
  const { timeout, force, drain } = flags;
  const job = await call(
    client.POST('/batches/{id}/stop', { params: { path: { id }, query: { timeout, force, drain } } }),
  );
  show(flags, job, () => [
    `Job ${job.id} has ended as ${job.state}.`,
    ...(job.failure ? [printable(job.failure.message)] : []),
  ]);
}
