import { countRecords, type Frame, readRecords } from '../../data/frame.js';
import { MillraceError } from '../../errors.js';
import type { Sink, SinkContext, WrittenBatch } from '../../sinks/sink.js';
import { outage, refusal } from '../faults.js';
import type { Database, Layout, Session, Target } from './database.js';
import type { SqlSettings } from './options.js';
import { BatchRows, type Chunk, layoutOf, unfitValue } from './rows.js';

/**
 * Writes each batch in one transaction that first records the batch. Whoever comes with it again, after a crash, a lost
 * reply or from a second process, finds it recorded and writes nothing.
 */
export class DatabaseSink implements Pick<Sink, 'start' | 'commit' | 'close'> {
  private session: Session | undefined;
  private mayBeAway = false;

  constructor(
    private readonly database: Database,
    private readonly settings: SqlSettings,
  ) {}

  async start({ isResuming }: SinkContext): Promise<void> {
    const { settings } = this;
    this.mayBeAway ||= isResuming;
    await this.withSession(async (session) => {
      const target = await this.targetIn(session);
      await session.prepare(layoutOf(target, settings, settings.columns ?? settings.key));
    });
  }

  async commit({ identity, frames }: WrittenBatch<unknown>): Promise<void> {
    const { overwrite } = this.settings;
    const isEmpty = countRecords(frames) === 0;
    if (isEmpty && !overwrite) return;
    await this.withSession(async (session) => {
      await session.begin();
      // Looked up for each batch, so that a table can be altered under a running job.
      const target = await this.targetIn(session);
      if (await session.claim(target, identity)) {
        if (overwrite) await session.clear(target);
        if (!isEmpty) await this.write(session, target, frames);
      }
      await session.commit();
    });
  }

  async close(): Promise<void> {
    const { session } = this;
    this.session = undefined;
    await session?.close();
  }

  private async connected(): Promise<Session> {
    this.session ??= await this.database.connect();
    this.mayBeAway = true;
    return this.session;
  }

  private async withSession(work: (session: Session) => Promise<void>): Promise<void> {
    const { database, settings } = this;
    try {
      await work(await this.connected());
    } catch (error) {
      await this.close();
      if (error instanceof MillraceError) throw error;
      const { kind, reason, fix } = database.judge(error);
      const what = `Cannot write to the ${settings.kind} ${settings.name} in ${database.label}`;
      throw kind === 'busy' || (kind === 'away' && this.mayBeAway)
        ? outage(what, reason, database.secrets)
        : refusal(what, reason, fix, database.secrets);
    }
  }

  private async targetIn(session: Session): Promise<Target> {
    const { database, settings } = this;
    const target = await session.findTarget();
    if (target) return target;
    throw refusal(
      `Cannot write to ${database.label}`,
      `there is no ${settings.kind} ${settings.name}`,
      database.toFindTarget,
    );
  }

  private async write(session: Session, target: Target, frames: Frame[]): Promise<void> {
    const rows = new BatchRows(target, this.settings, readRecords(frames, 1)[0]);
    for (const chunk of rows.chunksOf(frames)) {
      try {
        await session.write(rows.layout, chunk.rows);
      } catch (error) {
        if (this.database.judge(error).kind !== 'value') throw error;
        await this.close();
        throw (await this.findUnfitValue(rows.layout, chunk)) ?? error;
      }
    }
    // The rows may have waited for an ALTER TABLE, and then been rounded to the old types. By now the table is locked.
    if (JSON.stringify(await session.findTarget()) !== JSON.stringify(target))
      throw new Error('it was altered while the batch was written');
  }

  /** A database says what it could not convert, but not where. So each column is tried alone, and then halved. */
  private async findUnfitValue({ target, columns }: Layout, chunk: Chunk): Promise<Error | undefined> {
    const session = await this.connected();
    for (const [at, column] of columns.entries()) {
      const values = chunk.rows.map((row) => row[at]);
      const faultIn = (first: number, end: number): Promise<string | undefined> =>
        session.convert(column, values.slice(first, end)).then(
          () => undefined,
          (error: unknown) => {
            const { kind, reason } = this.database.judge(error);
            if (kind === 'away' || kind === 'busy') throw error;
            return reason;
          },
        );
      let [first, end] = [0, values.length];
      if ((await faultIn(first, end)) === undefined) continue;
      while (end - first > 1) {
        const middle = (first + end) >> 1;
        if ((await faultIn(first, middle)) === undefined) first = middle;
        else end = middle;
      }
      const reason = await faultIn(first, end);
      if (reason !== undefined) return unfitValue(target, column, chunk.records[first], reason);
    }
    return undefined;
  }
}
