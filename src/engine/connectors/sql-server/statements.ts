import { BATCH_TABLE, type Layout, type Target } from '../sql/database.js';
import { quote, type SqlServerColumn, type SqlServerTarget } from './catalog.js';

// Every name and type in these statements comes from the catalog. Rows come in the one parameter @rows, as JSON, so
// the limit of 2,100 parameters is never near.

export function batchTableOf({ schema }: Target): string {
  return `${schema}.${BATCH_TABLE}`;
}

/** The lock keeps two sessions from creating it at once. */
export function createBatchTable(target: Target): string {
  return `EXEC sys.sp_getapplock @Resource = N'${BATCH_TABLE}', @LockMode = 'Exclusive';
    IF OBJECT_ID(@name) IS NULL CREATE TABLE ${batchTableOf(target)} (
      checkpoint_id nvarchar(100) NOT NULL, output_id int NOT NULL, batch_id bigint NOT NULL,
      written_at datetime2 NOT NULL, PRIMARY KEY (checkpoint_id, output_id));`;
}

/** Without HOLDLOCK, two MERGEs can both find a key missing. */
export function claimBatch(target: Target): string {
  return `MERGE ${batchTableOf(target)} WITH (HOLDLOCK) AS known
    USING (VALUES (@checkpointId, CONVERT(int, @outputId), CONVERT(bigint, @batchId))) AS given (checkpoint_id, output_id, batch_id)
    ON known.checkpoint_id = given.checkpoint_id AND known.output_id = given.output_id
    WHEN MATCHED AND known.batch_id < given.batch_id
      THEN UPDATE SET batch_id = given.batch_id, written_at = SYSUTCDATETIME()
    WHEN NOT MATCHED THEN INSERT (checkpoint_id, output_id, batch_id, written_at)
      VALUES (given.checkpoint_id, given.output_id, given.batch_id, SYSUTCDATETIME());
    SELECT @@ROWCOUNT AS claimed;`;
}

export function rowsAsJson(rows: unknown[][]): string {
  return JSON.stringify(rows.map((row, place) => [place, ...row]));
}

function fieldsOf(columns: readonly unknown[], prefix = ''): string {
  return columns.map((_, at) => `${prefix}c${at}`).join(', ');
}

/** Gives the columns c0, c1… and each row's `place`. Text takes its column's collation, which says what keys are equal. */
export function selectRows(columns: readonly SqlServerColumn[]): string {
  const values = columns.map(({ carrier, collation, isBinary }, at) => {
    const text = collation ? `t${at} COLLATE ${collation}` : `t${at}`;
    return `CONVERT(${carrier}, ${text}${isBinary ? ', 1' : ''}) AS c${at}`;
  });
  const texts = columns.map((_, at) => `t${at} nvarchar(max) '$[${at + 1}]'`);
  return `SELECT ${values.join(', ')}, place FROM OPENJSON(@rows) WITH (place int '$[0]', ${texts.join(', ')})`;
}

/** MERGE refuses to update a row twice, so it gets only the last row of each key. */
export function insertRows({ target, columns, key }: Layout<SqlServerTarget>): string {
  const names = columns.map(({ name }) => quote(name));
  const rows = `(${selectRows(columns)}) AS converted`;
  if (key.length === 0)
    return `INSERT INTO ${target.name} (${names.join(', ')}) SELECT ${fieldsOf(columns)} FROM ${rows} ORDER BY place;`;
  const updates = names.flatMap((name, at) => (key.includes(at) ? [] : `${name} = given.c${at}`));
  const age = `ROW_NUMBER() OVER (PARTITION BY ${key.map((at) => `c${at}`).join(', ')} ORDER BY place DESC)`;
  return `MERGE ${target.name} WITH (HOLDLOCK) AS known
    USING (SELECT * FROM (SELECT *, ${age} AS age FROM ${rows}) AS aged WHERE age = 1) AS given
    ON ${key.map((at) => `known.${names[at]} = given.c${at}`).join(' AND ')}
    ${updates.length > 0 ? `WHEN MATCHED THEN UPDATE SET ${updates.join(', ')}` : ''}
    WHEN NOT MATCHED THEN INSERT (${names.join(', ')}) VALUES (${fieldsOf(columns, 'given.')});`;
}

/**
 * The loop runs in the server, so a call costs no round trip. TRY stops it at a RAISERROR, which XACT_ABORT does not.
 * The inner transaction absorbs a stray COMMIT, which would otherwise record the batch with only some of its rows.
 */
export function callForRows({ target, columns }: Layout<SqlServerTarget>): string {
  return `DECLARE ${columns.map(({ carrier }, at) => `@c${at} ${carrier}`).join(', ')};
    DECLARE items CURSOR LOCAL FORWARD_ONLY STATIC FOR
      SELECT ${fieldsOf(columns)} FROM (${selectRows(columns)}) AS converted ORDER BY place;
    BEGIN TRY
      BEGIN TRANSACTION;
      OPEN items;
      FETCH NEXT FROM items INTO ${fieldsOf(columns, '@')};
      WHILE @@FETCH_STATUS = 0 BEGIN
        EXEC ${target.name} ${columns.map(({ name }, at) => `@${name} = @c${at}`).join(', ')};
        FETCH NEXT FROM items INTO ${fieldsOf(columns, '@')};
      END;
      COMMIT TRANSACTION;
    END TRY
    BEGIN CATCH
      IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
      THROW;
    END CATCH;`;
}
