import type { Schemas } from '../../client.js';
import { formatDuration } from '../../engine/format-duration.js';
import { parseCount } from '../../engine/units.js';
import { describeAmount } from '../../jobs/queues/room.js';
import { show, table } from '../output.js';
import { connect, type RemoteFlags } from './connection.js';

export interface ListFlags extends RemoteFlags {
  state?: string[];
  name?: string;
  queue?: string;
  size: string;
}

type Batch = Schemas['Batch'];

const NOTE_LENGTH = 80;

const PACES = {
  keepingUp: 'Keeping up',
  catchingUp: 'Catching up',
  fallingBehind: 'Falling behind',
  stalled: 'Stalled',
};

function describeState({ state, phase }: Batch): string {
  return phase === 'ended' || phase === state ? state : `${state} (${phase})`;
}

function ago(time: string): string {
  return `${formatDuration(Math.max(1000, Date.now() - Date.parse(time)))} ago`;
}

function rowOf(job: Batch): string[] {
  const note = job.failure?.message ?? job.waitingFor ?? '';
  const short = note.length > NOTE_LENGTH ? `${note.slice(0, NOTE_LENGTH - 1)}…` : note;
  return [
    String(job.id),
    job.name ?? '-',
    describeState(job),
    job.queue,
    job.owner ?? '-',
    ago(job.createdAt),
    short,
  ];
}

export async function list(flags: ListFlags): Promise<void> {
  const { client, call } = connect(flags);
  const { name, queue } = flags;
  const state = flags.state as Batch['state'][] | undefined;
  const query = { state, name, queue, order: 'desc', size: parseCount('--size', flags.size) } as const;
  const page = await call(client.GET('/batches', { params: { query } }));
  const hidden = page.total - page.sessions.length;
  show(flags, page, () =>
    page.total === 0
      ? ['No jobs.']
      : [
          ...table([
            ['ID', 'NAME', 'STATE', 'QUEUE', 'OWNER', 'CREATED', 'NOTE'],
            ...page.sessions.map(rowOf),
          ]),
          ...(hidden > 0 ? [`${hidden} older ones are not shown. Raise --size to see them.`] : []),
        ],
  );
}

function factsOf(
  job: Batch,
  details: Schemas['BatchDetails'],
  { totals }: Schemas['BatchProgress'],
  dashboardUrl: string,
): string[][] {
  const { pace, stream, resources, request } = details;
  const facts = {
    Job: job.name === null ? String(job.id) : `${job.id} (${job.name})`,
    State: describeState(job),
    Failure: job.failure?.message,
    Waiting: job.waitingFor,
    Pace: pace && `${PACES[pace.status]}. ${pace.message}`,
    Input:
      stream &&
      `${totals.inputRecords} records in ${totals.batches} batches, ${totals.malformedRecords} malformed`,
    Attempt: String(job.attempt),
    File: request.file,
    Queue: job.queue,
    Takes: (['slots', 'memoryBytes'] as const).map((each) => describeAmount(resources, each)).join(' and '),
    Owner: job.owner,
    Created: `${job.createdAt} (${ago(job.createdAt)})`,
    Finished: job.finishedAt,
    Checkpoint: job.checkpointDir,
    Dashboard: dashboardUrl,
    'Spark UI': job.appInfo.sparkUiUrl === dashboardUrl ? null : job.appInfo.sparkUiUrl,
  };
  return Object.entries(facts).flatMap(([label, fact]) => (fact ? [[label, fact]] : []));
}

export async function status(idOrName: string, flags: RemoteFlags): Promise<void> {
  const { client, call, dashboardOf } = connect(flags);
  const job = await call(client.GET('/batches/{id}', { params: { path: { id: idOrName } } }));
  const path = { id: String(job.id) };
  const [details, progress] = await Promise.all([
    call(client.GET('/batches/{id}/details', { params: { path } })),
    call(client.GET('/batches/{id}/progress', { params: { path, query: { size: 0 } } })),
  ]);
  show(flags, { ...job, details, totals: progress.totals }, () =>
    table(factsOf(job, details, progress, dashboardOf(job))),
  );
}
