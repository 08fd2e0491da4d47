import type { JSX } from 'preact';
import type { Schemas } from '../../../client.js';
import type { Batch, Details } from '../api.js';
import { formatBytes, formatCount, formatDuration, formatTime, spanMs } from '../format.js';
import { Notice, PACES } from '../parts.js';

function Failure({ job: { failure, phase, state, attempt } }: { job: Batch }): JSX.Element | null {
  if (!failure) return null;
  const title =
    phase !== 'ended' ? `Attempt ${attempt - 1} failed.` : state === 'killed' ? 'Killed.' : 'Failed.';
  const frames = failure.stack?.split('\n').filter((line) => /^\s+at /.test(line)) ?? [];
  return (
    <Notice tone="bad" title={title}>
      <span class="prose">{failure.message}</span>
      {frames.length > 0 && (
        <details>
          <summary>{(frames.find((frame) => /:\d+:\d+/.test(frame)) ?? frames[0])?.trim()}</summary>
          <pre>{frames.join('\n')}</pre>
        </details>
      )}
    </Notice>
  );
}

/** What is wrong with the job, or that nothing is. */
export function Verdict({ job, details }: { job: Batch; details: Details | undefined }): JSX.Element {
  const pace = job.phase === 'ended' ? null : details?.pace;
  const downReceivers =
    details?.process?.receivers.filter(({ isActive, lastError }) => !isActive && lastError) ?? [];
  return (
    <>
      <Failure job={job} />
      {job.waitingFor && (
        <Notice tone="plain" title="Queued.">
          {job.waitingFor}
        </Notice>
      )}
      {downReceivers.map(({ streamId, name, lastError }) => (
        <Notice key={streamId} tone="warn" title={`${name} is down.`}>
          {lastError?.message}
        </Notice>
      ))}
      {pace && (
        <Notice tone={PACES[pace.status][1]} title={`${PACES[pace.status][0]}.`}>
          {pace.message}
        </Notice>
      )}
    </>
  );
}

export function Facts({
  job,
  details,
  totals,
}: {
  job: Batch;
  details: Details;
  totals: Schemas['BatchProgress']['totals'];
}): JSX.Element {
  const { resources, stream } = details;
  const sparkUi = /^https?:/.test(job.appInfo.sparkUiUrl ?? '') ? job.appInfo.sparkUiUrl : null;
  const isOnSpark = job.appId !== `millrace-${job.id}`;
  const facts = {
    [job.startedAt ? 'Started' : 'Submitted']: formatTime(job.startedAt ?? job.createdAt),
    'Run time': job.startedAt && formatDuration(spanMs(job.startedAt, job.finishedAt)),
    Records: stream && formatCount(totals.inputRecords),
    Malformed: totals.malformedRecords > 0 && formatCount(totals.malformedRecords),
    Batches: stream && formatCount(totals.batches),
    Interval: stream && (stream.intervalMs > 0 ? formatDuration(stream.intervalMs) : 'none'),
    Attempt: String(job.attempt),
    'Exit code': job.exitCode !== null && String(job.exitCode),
    [isOnSpark ? 'Slots' : 'Threads']: String(resources.slots),
    Memory: formatBytes(resources.memoryBytes),
    Queue: job.queue,
    Owner: job.owner,
    Spark: isOnSpark && job.appId && <a href={sparkUi ?? undefined}>{job.appId}</a>,
  };
  return (
    <dl class="facts">
      {Object.entries(facts).map(
        ([label, fact]) =>
          fact && (
            <div key={label}>
              <dt>{label}</dt>
              <dd>{fact}</dd>
            </div>
          ),
      )}
    </dl>
  );
}
