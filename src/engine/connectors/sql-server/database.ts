import type { config as Config } from 'mssql';
import { messageOf } from '../../errors.js';
import { invalidOption } from '../../options.js';
import { loadClient } from '../optional-client.js';
import { BATCH_TABLE, type Database, type Verdict } from '../sql/database.js';
import type { GivenSqlOptions, SqlSettings } from '../sql/options.js';
import { type Mssql, NO_ENCRYPTION, ServerError, SqlServerSession } from './session.js';

const TO_REACH = 'Check the server and port in the option connectionString, and any firewall between';
const TO_TRUST = 'Name the authority of a private certificate in the variable NODE_EXTRA_CA_CERTS';
const TO_MEND_ROW = 'Change the record or filter it out in the job, or change the rule in the database';
const FATAL_SEVERITY = 20;

/** By error number. The first that matches counts. */
const VERDICTS: [numbers: number[], kind: Verdict['kind'], fix: string][] = [
  // Azure SQL's transient faults. A paused database answers 40613 while it wakes.
  [[615, 926, 4221, 10_928, 10_929, 40_197, 40_501, 40_613, 49_918, 49_919, 49_920], 'busy', TO_REACH],
  // A deadlock, a lock timeout, a shutdown, a full log, or a primary that has become read-only.
  [[1205, 1222, 6005, 9002, 3906], 'busy', TO_REACH],
  // Both a failover and a wrong name give this one.
  [[4060], 'away', 'Check the database in the option connectionString, and that the user may open it'],
  [[18_456], 'refused', 'Check the username, the password and the database'],
  [[40_615], 'refused', "Allow this machine's address in the server's firewall"],
  [
    [229, 230, 262, 2760],
    'refused',
    `Grant the user that right. It also has to create ${BATCH_TABLE} in that schema, or to read and write it`,
  ],
  [[2601, 2627], 'refused', 'To update the row that is there, name those columns in the option key'],
  [
    [266],
    'refused',
    "Take the unpaired COMMIT or ROLLBACK out of the procedure, which runs in the batch's transaction",
  ],
  [[220, 232, 235, 241, 242, 244, 245, 248, 293, 295, 296, 8114, 8115, 8169], 'value', TO_MEND_ROW],
  [[515, 547, 2628, 8152], 'refused', TO_MEND_ROW],
];

function judge(error: unknown): Verdict {
  const reason = messageOf(error).slice(0, 1000);
  if (reason === NO_ENCRYPTION)
    return {
      kind: 'refused',
      reason,
      fix: 'Turn it on there, or add Encrypt=false to the option connectionString',
    };
  if (!(error instanceof ServerError))
    return { kind: 'away', reason, fix: /certificate/i.test(reason) ? TO_TRUST : TO_REACH };
  // Later messages tell of what followed from the first.
  const { number, class: severity } = error.first;
  const [, kind, fix = 'Check that the options and the records match its definition'] =
    VERDICTS.find(([numbers]) => numbers.includes(number)) ?? [];
  return { kind: kind ?? (severity >= FATAL_SEVERITY ? 'away' : 'refused'), reason, fix };
}

/** The client's own message is left out, as it may quote the string. */
function configOf(mssql: Mssql, connectionString: string): Config {
  try {
    const config = mssql.ConnectionPool.parseConnectionString(connectionString);
    if (config.server) return config as Config;
  } catch {
    // The message below covers every fault.
  }
  throw invalidOption(
    'The option connectionString of the SQL Server sink must look like ' +
      'Server=host,1433;Database=name;User Id=user;Password=secret. A password with ";" goes in the option password.',
  );
}

export async function sqlServerDatabase(
  { connectionString, username, password }: GivenSqlOptions & { connectionString: string },
  settings: SqlSettings,
): Promise<Database> {
  const { default: mssql } = await loadClient('mssql', () => import('mssql'));
  const given: Config & { clientSecret?: string; msiSecret?: string; token?: string } = configOf(
    mssql,
    connectionString,
  );
  const config = { ...given, user: username ?? given.user, password: password ?? given.password };
  return {
    label: `SQL Server at ${config.server}:${config.port}/${config.database ?? ''}`,
    secrets: [config.password, config.clientSecret, config.msiSecret, config.token],
    toFindTarget:
      'Create it, or give its schema too, but not its database. The user needs a right on it to see it',
    connect: () => SqlServerSession.open(mssql, config, settings),
    judge,
  };
}
