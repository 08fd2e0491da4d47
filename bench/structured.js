import { createHash } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededRandom } from '../test/support/random.js';
import { compare, jobPath, row, runJob, runScript } from './measure.js';

const CAMPAIGNS = 100;
const ADS_PER_CAMPAIGN = 10;
const AD_TYPES = ['banner', 'modal', 'sponsored-search', 'mail', 'mobile'];
const EVENT_TYPES = ['view', 'click', 'purchase'];
const START_MS = Date.UTC(2026, 0, 1);

function uuidOf(seed) {
  return createHash('md5')
    .update(String(seed))
    .digest('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** The events of the Yahoo streaming benchmark, up to 50 ms out of order. Returns how many are views. */
export function writeAdEvents(dir, { fileCount, eventsPerFile, eventsPerSecond }) {
  const random = seededRandom(1);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const ads = Array.from({ length: CAMPAIGNS * ADS_PER_CAMPAIGN }, (_, at) => ({
    ad_id: uuidOf(at),
    campaign_id: uuidOf(`campaign ${at % CAMPAIGNS}`),
  }));
  const others = Array.from({ length: 10_000 }, (_, at) => uuidOf(`other ${at}`));
  const linesOf = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
  mkdirSync(join(dir, 'events'), { recursive: true });
  writeFileSync(join(dir, 'ads.json'), linesOf(ads));
  let viewCount = 0;
  for (let file = 0; file < fileCount; file++) {
    const events = Array.from({ length: eventsPerFile }, (_, at) => ({
      user_id: pick(others),
      page_id: pick(others),
      ad_id: pick(ads).ad_id,
      ad_type: pick(AD_TYPES),
      event_type: pick(EVENT_TYPES),
      event_time: String(
        Math.floor(START_MS + ((file * eventsPerFile + at) * 1000) / eventsPerSecond + random() * 100 - 50),
      ),
      ip_address: '1.2.3.4',
    }));
    viewCount += events.filter(({ event_type }) => event_type === 'view').length;
    writeFileSync(join(dir, 'events', `${String(file).padStart(5, '0')}.json`), linesOf(events));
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
