import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Schemas } from '../../../client.js';
import { type Batch, client, type Details, dataOf, usePolled } from '../api.js';
import { Badge, Notice, stateWordOf, useTitle } from '../parts.js';
import { Actions } from './actions.js';
import { Charts } from './charts.js';
import { type LiveJob, useLiveJob } from './live.js';
import { Log } from './log.js';
import { Queries } from './queries.js';
import { SqlConsole } from './sql-console.js';
import { Steps } from './steps.js';
import { Facts, Verdict } from './summary.js';
import { Attempts, Checkpoints, Memory, Sources } from './tables.js';

const POLL_MS = 1000;
const ENDED_POLL_MS = 60_000;

async function load(id: number): Promise<{ details: Details; totals: Schemas['BatchProgress']['totals'] }> {
  const path = { id: String(id) };
  const [details, { totals }] = await Promise.all([
    dataOf(client.GET('/batches/{id}/details', { params: { path, query: { includeDeleted: true } } })),
    dataOf(
      client.GET('/batches/{id}/progress', { params: { path, query: { includeDeleted: true, size: 0 } } }),
    ),
  ]);
  return { details, totals };
}

function Job({ job, batches: allBatches, lines }: LiveJob & { job: Batch }): JSX.Element {
  const title = job.name ?? `Job ${job.id}`;
  useTitle(`${title}: ${stateWordOf(job)}`);
  const { data, error } = usePolled(
    () => load(job.id),
    job.phase === 'ended' ? ENDED_POLL_MS : POLL_MS,
    job.phase,
  );
  const details = data?.details;
  const [chosenId, choose] = useState<string>();
  const queryIds = allBatches.map(({ query }) => query?.id);
  const shownId = chosenId && queryIds.includes(chosenId) ? chosenId : queryIds.toSorted()[0];
  const batches = allBatches.filter(({ query }) => query?.id === shownId);
  const lastBatch = batches.at(-1);
  return (
    <>
      <div class="heading">
        <h1>{title}</h1>
        <span role="status">
          <Badge word={stateWordOf(job)} />
        </span>
        <span class="muted subtitle">
          {job.name !== null && `Job ${job.id} · `}
          {details?.request.file.replace(/^upload:\w+\//, '')}
        </span>
        <Actions job={job} />
      </div>
      {error && (
        <Notice tone="bad" title="Not live.">
          {error}
        </Notice>
      )}
      <Verdict job={job} details={details} />
      {data && <Facts job={job} {...data} />}
      <Queries batches={allBatches} shownId={shownId} onChoose={choose} />
      {lastBatch && <Charts batches={batches} />}
      {details?.stream && <Steps steps={details.stream.steps} batches={allBatches} pace={details.pace} />}
      <div class="halves">
        <div>
          {lastBatch && <Sources batch={lastBatch} />}
          {details && details.attempts.length > 0 && <Attempts attempts={details.attempts} />}
        </div>
        <div>{lastBatch && <Checkpoints dir={job.checkpointDir} batches={batches} />}</div>
      </div>
      <Log jobId={job.id} lines={lines} />
      {job.phase !== 'ended' && job.checkpointDir && <SqlConsole jobId={job.id} />}
      {details?.process && <Memory process={details.process} />}
      {details && (
        <details class="card">
          <summary>Request</summary>
          <pre>{JSON.stringify(details.request, null, 2)}</pre>
        </details>
      )}
    </>
  );
}

export function JobPage({ idOrName }: { idOrName: string }): JSX.Element {
  const live = useLiveJob(idOrName);
  if (live.job) return <Job {...live} job={live.job} />;
  return (
    <>
      <h1>Job {idOrName}</h1>
      {live.error && (
        <Notice tone="bad" title="It cannot be shown.">
          {live.error}
        </Notice>
      )}
    </>
  );
}
