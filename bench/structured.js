import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { adsAsJson, adEvents as eventsOf } from './ad-events.js';
import { compare, jobPath, row, runJob, runScript } from './measure.js';

/** Returns how many of the events are views. */
function writeAdEvents(dir, { fileCount, eventsPerFile, eventsPerSecond }) {
  const nextEvent = eventsOf({ eventsPerSecond });
  mkdirSync(join(dir, 'events'), { recursive: true });
  writeFileSync(join(dir, 'ads.json'), adsAsJson());
  let viewCount = 0;
  for (let file = 0; file < fileCount; file++) {
    const events = Array.from({ length: eventsPerFile }, nextEvent);
    viewCount += events.filter(({ viewedCampaign }) => viewedCampaign).length;
    const lines = events.map(({ json }) => `${json}\n`).join('');
    writeFileSync(join(dir, 'events', `${String(file).padStart(5, '0')}.json`), lines);
  }
  return viewCount;
}

export async function adEvents({ server, workDir }) {
  const dir = join(workDir, 'ad-events');
  const views = writeAdEvents(dir, { fileCount: 100, eventsPerFile: 100_000, eventsPerSecond: 10_000 });
  const plain = (threads) => () => runScript([jobPath('plain-duckdb'), dir, String(threads)], views);
  const streamed = (numExecutors) => () =>
    runJob(server, { file: jobPath('ad-events'), args: [dir], numExecutors }, views);
  const times = await compare({ plainOne: plain(1), one: streamed(1), plainTwo: plain(2), two: streamed(2) });
  rmSync(dir, { recursive: true });
  return [
    row(
      'Ad events, 10 M: time on one thread, against one DuckDB query',
      times.one.wallMs,
      times.plainOne.wallMs,
      'ms',
      ['≤', 1.5],
    ),
    row('The same, on two threads', times.two.wallMs, times.plainTwo.wallMs, 'ms', ['≤', 1.5]),
  ];
}

export async function queryState({ server }) {
  const run = (keyCount) => () =>
    runJob(server, { file: jobPath('query-state'), args: [keyCount] }, keyCount);
  const { small, large } = await compare({ small: run(100_000), large: run(1_000_000) }, 3);
  return [
    row(
      "A query's batch that changes 1,000 groups: 1 M stored, against 100 k",
      large.batchMs,
      small.batchMs,
      'ms',
    ),
  ];
}

export async function longQuery({ server, workDir }) {
  const dir = join(workDir, 'ad-batches');
  const views = writeAdEvents(dir, { fileCount: 1000, eventsPerFile: 2000, eventsPerSecond: 1000 });
  const { run } = await compare(
    {
      run: () => runJob(server, { file: jobPath('ad-events'), className: 'fileByFile', args: [dir] }, views),
    },
    3,
  );
  rmSync(dir, { recursive: true });
  return [
    row(
      'Ad events in 1,000 batches: time of the last 100, against the second 100',
      run.lateMs,
      run.earlyMs,
      'ms',
      ['≤', 1.25],
    ),
    row('The same, resident memory', run.lateMb, run.earlyMb, 'MB', ['≤', 1.15]),
  ];
}
