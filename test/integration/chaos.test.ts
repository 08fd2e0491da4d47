import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { audit } from '../chaos/audit.js';
import { runChaos } from '../chaos/chaos.js';
import { KEYS } from '../chaos/jobs.js';
import { scratch } from '../support/scratch.js';

test('30 kills of hosts and the server lose and duplicate nothing, by an audit that sees both', async () => {
  const folder = scratch();
  const { killed, findings } = await runChaos({ workDir: folder.root, kills: 30, seed: 1 });
  expect(Math.min(killed.hosts, killed.servers, ...findings.map(({ events }) => events))).toBeGreaterThan(0);
  expect(findings).toMatchObject(Array(12).fill({ lost: 0, duplicated: 0 }));

  new Sqlite(folder.path('fromFiles/results.db'))
    .exec('UPDATE appended SET event = 1 WHERE event = 2; UPDATE totals SET count = count - 3 WHERE key = 0')
    .close();
  expect(audit(folder.path('fromFiles'), findings[0].events, KEYS)).toMatchObject({
    'SQLite append': { lost: 1, duplicated: 1 },
    'keyed state': { lost: 3, duplicated: 0 },
  });
});
