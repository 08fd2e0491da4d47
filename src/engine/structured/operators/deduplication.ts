import type { Connection } from '../database/database.js';
import { quoteName } from '../language/tokens.js';
import { type Column, eventMicros, type Relation } from '../plan/relation.js';
import { fillTable } from './batch-table.js';
import { type BatchMarks, reachedBy, type StatefulOperator, sameKeys } from './operator.js';
import { StateTable } from './state-table.js';

const ARRIVAL = 'millrace_arrival';

export interface DeduplicationSpec {
  /** Of the table that it fills with the rows of new keys. */
  name: string;
  input: Relation;
  keys: Column[];
  /** Whether a key is forgotten once the watermark's delay has passed after its first row. */
  isWithinWatermark: boolean;
}

/** Passes on the first row of each key, and remembers only the keys. */
export class Deduplication implements StatefulOperator {
  readonly operatorName: string;
  readonly tables: [StateTable];
  readonly followsWatermark = true;
  readonly holdsOutput = false;
  /** Whether the watermark bounds its state. */
  readonly forgets: boolean;
  private readonly timeUs: string | undefined;
  private readonly keyNames: string[];
  /** The state's columns, from a row of the input. */
  private readonly entry: string[];

  constructor(
    private readonly connection: Connection,
    private readonly spec: DeduplicationSpec,
  ) {
    const { name, input, keys, isWithinWatermark } = spec;
    const time = [...keys, ...input.columns].find((column) => column.eventTime);
    this.operatorName = isWithinWatermark ? 'dedupeWithinWatermark' : 'dedupe';
    this.timeUs = time?.eventTime && eventMicros(quoteName(time.name), time.eventTime);
    this.forgets = time !== undefined && (isWithinWatermark || keys.includes(time));
    this.keyNames = keys.map((_, at) => `k${at}`);
    const keptForUs = isWithinWatermark ? (time?.eventTime?.delayMs ?? 0) * 1000 : 0;
    const expiry = this.forgets ? `${this.timeUs} + ${keptForUs}` : 'CAST(NULL AS BIGINT)';
    this.entry = [...keys.map((key, at) => `${quoteName(key.name)} AS k${at}`), `${expiry} AS expiry`];
    const columns = [
      ...keys.map(({ type }, at) => ({ name: `k${at}`, type })),
      { name: 'expiry', type: 'BIGINT' },
    ];
    const purpose = `distinct ${keys.map((key) => key.name.toLowerCase()).join(', ')}${this.forgets ? ' within the watermark' : ''}`;
    this.tables = [new StateTable(connection, `${name}_state`, columns, purpose)];
  }

  async create(): Promise<void> {
    await this.tables[0].create();
    await fillTable(this.connection, this.spec.name, `FROM ${this.spec.input.name} LIMIT 0`);
  }

  async run({ lateMs, evictMs }: BatchMarks): Promise<number> {
    const { connection, keyNames, entry } = this;
    const { name, input } = this.spec;
    const [state] = this.tables;
    const rows = `${name}_batch`;
    const isLate = reachedBy(lateMs, this.timeUs, input.lagMs);
    await fillTable(connection, rows, `SELECT *, row_number() OVER () AS ${ARRIVAL} FROM ${input.name}`);
    const firsts = `SELECT ${keyNames}, min(${ARRIVAL}) AS ${ARRIVAL} FROM (SELECT ${entry}, ${ARRIVAL} FROM ${rows} WHERE NOT ${isLate}) GROUP BY ${keyNames}`;
    const unseen = `SELECT ${ARRIVAL} FROM (${firsts}) AS fresh ANTI JOIN ${state.name} AS state ON ${sameKeys(keyNames, 'fresh', 'state')}`;
    const count = await fillTable(
      connection,
      name,
      `SELECT * EXCLUDE (${ARRIVAL}) FROM ${rows} WHERE ${ARRIVAL} IN (${unseen}) ORDER BY ${ARRIVAL}`,
    );
    if (count > 0) await state.add(`(SELECT ${entry} FROM ${name})`);
    if (this.forgets)
      await state.evict(`${name}_expired`, `WHERE ${reachedBy(evictMs, 'expiry', input.lagMs)}`);
    return this.timeUs === undefined ? 0 : connection.run(`SELECT count(*) FROM ${rows} WHERE ${isLate}`);
  }
}
