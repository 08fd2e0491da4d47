import { unescape as decodePercents } from 'node:querystring';
import pg from 'pg';
import { errorCode, messageOf } from '../../errors.js';
import { BATCH_TABLE, type Database, type Verdict } from '../sql/database.js';
import type { GivenSqlOptions, SqlSettings } from '../sql/options.js';
import { PostgresSession } from './session.js';

const TO_REACH = 'Check the host and port in the option url, and that the server is running';
const TO_TRUST =
  'Check sslmode in the option url, and name the authority of a private certificate in sslrootcert';
const TO_MEND_ROW = 'Change the record or filter it out in the job, or change the rule in the database';

/** By SQLSTATE. The first that matches counts. */
const VERDICTS: [state: RegExp, kind: Verdict['kind'], fix: string][] = [
  [/^08/, 'away', TO_REACH],
  // A deadlock, a lack of resources, a start or a shutdown, a timeout, or a primary that has become a standby.
  [/^(40|53|57|58|55P03|25006|25P0[34])/, 'busy', TO_REACH],
  [/^28/, 'refused', "Check the username and password, sslmode, and the server's pg_hba.conf"],
  [/^3D/, 'refused', 'Check the name of the database in the option url'],
  [
    /^42501/,
    'refused',
    `Grant the user that right. It also has to create ${BATCH_TABLE} in that schema, or to read and write it`,
  ],
  [
    /^42P10/,
    'refused',
    'Give the table a primary key or a unique index on exactly the columns of the option key',
  ],
  [/^2D/, 'refused', "Take COMMIT and ROLLBACK out of the procedure, which runs in the batch's transaction"],
  [/^23505/, 'refused', 'To update the row that is there, name those columns in the option key'],
  [/^2[23]/, 'value', TO_MEND_ROW],
  [/^P0/, 'refused', TO_MEND_ROW],
];

function judge(error: unknown): Verdict {
  if (!(error instanceof pg.DatabaseError)) {
    const reason = messageOf(error);
    const isAboutTls = /SSL|TLS|certificate/i.test(reason) || errorCode(error) === 'ENOENT';
    if (reason.startsWith('SASL')) return { kind: 'refused', reason, fix: 'Check the username and password' };
    return { kind: 'away', reason, fix: isAboutTls ? TO_TRUST : TO_REACH };
  }
  const [, kind = 'refused', fix = 'Check that the options and the records match its definition'] =
    VERDICTS.find(([state]) => state.test(error.code ?? '')) ?? [];
  const detail = error.detail ? ` (${error.detail.replace(/\.$/, '').slice(0, 500)})` : '';
  return { kind, reason: error.message.slice(0, 500) + detail, fix };
}

export function postgresDatabase(
  { url: given, username, password }: GivenSqlOptions & { url: URL },
  settings: SqlSettings,
): Database {
  // The client lets a URL's parameters override all else, so that is where the options go.
  const url = new URL(given);
  if (username) url.searchParams.set('user', username);
  if (password) url.searchParams.set('password', password);
  return {
    label: `PostgreSQL at ${url.searchParams.get('host') ?? url.host}${url.pathname}`,
    secrets: [url.searchParams.get('password') ?? decodePercents(url.password)],
    toFindTarget:
      'Create it, or give its schema too. As in SQL, a name with capitals needs double quotes' +
      (settings.kind === 'procedure' ? ', and an overloaded one its types, as in add(text, bigint)' : ''),
    connect: () => PostgresSession.open(url.href, settings),
    judge,
  };
}
