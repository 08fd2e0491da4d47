import {
  asBoolean,
  asCount,
  asNames,
  asSecret,
  asText,
  invalidOption,
  type parseOptions,
} from '../../options.js';
import type { OutputMode } from '../../structured/plan/relation.js';

interface TableOptions {
  /** As it is written in SQL, with or without its schema. It must exist. */
  table: string;
  /** With a key, a record updates the row that has its key. Without one, records are appended. */
  key?: string | readonly string[];
  /** Each batch replaces all the rows of the table, and an empty batch empties it. */
  overwrite?: boolean;
  procedure?: never;
}

interface ProcedureOptions {
  /** Called for each record. An array fills its parameters in order, and an object by name. */
  procedure: string;
  table?: never;
}

export type SqlOptions = (TableOptions | ProcedureOptions) & {
  /** Needed for arrays that go into a table. For objects the default is the first record's properties. */
  columns?: readonly string[];
  /** In place of the one in the address, as is `password`. */
  username?: string;
  password?: string;
  /** How long one statement may take before the batch is tried again on a new connection. */
  timeoutMs?: number;
};

export const SQL_OPTIONS = {
  username: asText,
  password: asSecret,
  table: asText,
  columns: asNames,
  key: asNames,
  overwrite: asBoolean,
  procedure: asText,
  timeoutMs: asCount(100, 86_400_000),
};

export type GivenSqlOptions = ReturnType<typeof parseOptions<typeof SQL_OPTIONS>>;

export interface SqlSettings {
  kind: 'table' | 'procedure';
  name: string;
  columns: readonly string[] | undefined;
  key: readonly string[];
  overwrite: boolean;
  timeoutMs: number;
}

const DEFAULT_TIMEOUT_MS = 60_000;

export function settingsOf(owner: string, options: GivenSqlOptions): SqlSettings {
  const { table, procedure, columns, key, overwrite = false, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const name = table ?? procedure;
  if (name === undefined || (table && procedure))
    throw invalidOption(`The ${owner} needs either the option table or the option procedure.`);
  if (procedure && (key || overwrite))
    throw invalidOption(
      `The options key and overwrite of the ${owner} are for a table, not for a procedure.`,
    );
  if (columns?.length === 0 || key?.length === 0)
    throw invalidOption(
      `The option ${key?.length === 0 ? 'key' : 'columns'} of the ${owner} names no column.`,
    );
  return { kind: table ? 'table' : 'procedure', name, columns, key: key ?? [], overwrite, timeoutMs };
}

/** What a repeated row means to a procedure is for the procedure to say. */
export function checkMode({ kind, key, overwrite }: SqlSettings, mode: OutputMode): void {
  if (kind === 'procedure') return;
  if (mode === 'complete' && !overwrite)
    throw invalidOption(
      'In complete mode each batch is the whole result, and a row that leaves it must leave the table. ' +
        'Set the option overwrite to replace all rows of the table each time, or use update mode with a key.',
    );
  if (mode !== 'complete' && overwrite)
    throw invalidOption(
      `In ${mode} mode a batch is only a part of the result, so overwrite would delete the rest. ` +
        'Leave the option out, or use complete mode.',
    );
  if (mode === 'update' && key.length === 0)
    throw invalidOption(
      'In update mode a row replaces an earlier one. Name the columns that identify it in the option key.',
    );
}
