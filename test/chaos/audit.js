import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';

function compare(events, eventCount) {
  const distinct = new Set(events.filter((event) => event >= 0 && event < eventCount));
  return { lost: eventCount - distinct.size, duplicated: events.length - distinct.size };
}

/** Reads as a consumer would: a query's files, and of a DStream's batches those that have their `_SUCCESS`. */
function eventsInParts(dir) {
  const filesOf = (path) =>
    existsSync(join(path, '_SUCCESS')) ? readdirSync(path).map((name) => join(path, name)) : [];
  return readdirSync(dir)
    .flatMap((name) => (name.endsWith('.txt') ? join(dir, name) : filesOf(join(dir, name))))
    .flatMap((path) => readFileSync(path, 'utf8').split('\n').filter(Boolean).map(Number));
}

/** A key with the right count and the wrong sum has lost one event and doubled another. */
function compareTotals(rows, eventCount, keyCount) {
  const excess = Array.from({ length: keyCount }, () => ({ count: 0, sum: 0 }));
  for (const { key, count, sum } of rows) excess[key] = { count, sum };
  for (let event = 0; event < eventCount; event++) {
    excess[event % keyCount].count -= 1;
    excess[event % keyCount].sum -= event;
  }
  const tally = (sign) =>
    excess.reduce(
      (total, { count, sum }) => total + (count === 0 && sum !== 0 ? 1 : Math.max(0, sign * count)),
      0,
    );
  return { lost: tally(-1), duplicated: tally(1) };
}

/** What each of a job's outputs lost and duplicated of the events from 0 up to `eventCount`. */
export function audit(outDir, eventCount, keyCount) {
  const database = new Sqlite(join(outDir, 'results.db'));
  const eventsIn = (table) => database.prepare(`SELECT event FROM ${table}`).pluck().all();
  const findings = {
    'text files': compare(eventsInParts(join(outDir, 'parts')), eventCount),
    'SQLite append': compare(eventsIn('appended'), eventCount),
    window: compare(eventsIn('windowed'), eventCount),
    'keyed state': compareTotals(database.prepare('SELECT * FROM totals').all(), eventCount, keyCount),
  };
  database.close();
  return findings;
}
