import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { seededRandom } from '../../test/support/random.js';
import { jobPath, quantile, row } from '../measure.js';
import { openFileCountOf, usageOf } from '../processes.js';

const SECONDS = 20 * 60;
const LINES_PER_SECOND = 5000;
const KEPT_FILES = 120;
const SAMPLE_EVERY_S = 5;
const LEVEL = ['≤', 1.15];

function megabytesIn(dir) {
  const sizeOf = (name) => statSync(join(dir, name), { throwIfNoEntry: false })?.size ?? 0;
  return readdirSync(dir, { recursive: true }).reduce((sum, name) => sum + sizeOf(name), 0) / 2 ** 20;
}

/** A user is active for some seconds and never comes back, so state that is not let go shows. */
function linesAt(second, random) {
  const line = () => `word-${Math.floor(random() * 100)} user-${Math.floor((second + 5 * random()) * 500)}\n`;
  return Array.from({ length: LINES_PER_SECOND }, line).join('');
}

/** Compares the last quarter of the time with the second, by their medians. */
export async function soak({ server, workDir }) {
  const [input, checkpoint, database] = ['soak-input', 'soak-checkpoint', 'soak.db'].map((name) =>
    join(workDir, name),
  );
  mkdirSync(input);
  const { id } = await server.submit({
    file: jobPath('soak'),
    args: [input, checkpoint, database],
    numExecutors: 2,
  });
  const { pid } = await server.waitFor(id, (job) => job.checkpointDir);
  const random = seededRandom(1);
  const samples = [];
  for (let second = 0, startMs = Date.now(); second < SECONDS; second++) {
    writeFileSync(join(input, String(second)), linesAt(second, random));
    rmSync(join(input, String(second - KEPT_FILES)), { force: true });
    await sleep(Math.max(0, startMs + 1000 * (second + 1) - Date.now()));
    if (second % SAMPLE_EVERY_S > 0) continue;
    const jobMb = usageOf(pid).residentMb;
    const serverMb = usageOf(server.pid).residentMb - jobMb;
    samples.push({
      jobMb,
      serverMb,
      handles: openFileCountOf(pid) + openFileCountOf(server.pid),
      checkpointMb: megabytesIn(checkpoint),
    });
  }
  await server.processed(id, SECONDS * LINES_PER_SECOND);
  await server.stop(id);
  const total = new Database(database, { readonly: true })
    .prepare('SELECT sum(total) FROM totals')
    .pluck()
    .get();
  if (total !== SECONDS * LINES_PER_SECOND) throw new Error(`The soak's totals come to ${total}.`);
  const quarter = (at, field) =>
    quantile(
      samples
        .slice((at * samples.length) / 4, ((at + 1) * samples.length) / 4)
        .map((sample) => sample[field]),
      0.5,
    );
  const level = (what, field, unit) => row(what, quarter(3, field), quarter(1, field), unit, LEVEL);
  return [
    level("Soak, minutes 15–20 against 5–10: the job's resident memory", 'jobMb', 'MB'),
    level('The same, of the server and its spare host', 'serverMb', 'MB'),
    level('The same, open files of both', 'handles', ''),
    level('The same, the checkpoint folder', 'checkpointMb', 'MB'),
  ];
}
