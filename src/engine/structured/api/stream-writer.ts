import { checkFunction, checkText, invalidArgument } from '../../api/arguments.js';
import { readRecords } from '../../data/frame.js';
import { MillraceError } from '../../errors.js';
import { asText, type GivenOptions, parseOptions } from '../../options.js';
import type { BatchIdentity } from '../../sinks/sink.js';
import { queueSource } from '../../sources/queue.js';
import type { Source } from '../../sources/source.js';
import type { View } from '../../sql/view-folder.js';
import { resolveLocation } from '../../storage/location.js';
import type { Row } from '../database/database.js';
import { isSameName, quoteName } from '../language/tokens.js';
import type { PlanRelation } from '../plan/planner.js';
import { OUTPUT_MODES, type OutputMode, STATIC } from '../plan/relation.js';
import { sinkOf } from '../sinks/formats.js';
import { type ForeachWriter, foreachSink } from '../sinks/rows.js';
import type { TableSink } from '../sinks/table-sink.js';
import type { DataFrame } from './data-frame.js';
import { OptionBuilder } from './option-builder.js';
import type { SessionCore } from './session-core.js';
import type { StreamingQuery } from './streaming-query.js';
import { Trigger } from './trigger.js';

const CHECKPOINT_OPTION = 'checkpointLocation';

/** Makes the rows that a memory sink holds as text a table again. */
function planView(latest: () => View): PlanRelation {
  return async (planner) => {
    const { frames, columns = [] } = latest();
    planner.plan.needsDriver = true;
    const schema = columns.map((_, at) => ({ name: `c${at}`, type: 'VARCHAR' }));
    const source = queueSource('records', [readRecords(frames)], {}) as Source;
    const { name: texts } = await planner.staticTable({ format: 'records', source, schema });
    return planner.plan.view(
      `SELECT ${columns.map(({ name, type }, at) => `CAST(c${at} AS ${type}) AS ${quoteName(name)}`)} FROM ${texts}`,
      STATIC,
    );
  };
}

/** Says where a stream goes, and starts it. */
export class DataStreamWriter extends OptionBuilder {
  readonly #core: SessionCore;
  readonly #planRelation: PlanRelation;
  readonly #frameOf: (planRelation: PlanRelation) => DataFrame;
  #mode: OutputMode = 'append';
  #trigger = Trigger.ProcessingTime(0);
  #name: string | undefined;
  #ownSink: TableSink | undefined;

  /** @internal */
  constructor(
    core: SessionCore,
    planRelation: PlanRelation,
    frameOf: (planRelation: PlanRelation) => DataFrame,
  ) {
    super();
    this.#core = core;
    this.#planRelation = planRelation;
    this.#frameOf = frameOf;
  }

  /** Whether a batch writes the rows that are final, which is the default, those that changed, or all. */
  outputMode(mode: OutputMode): this {
    const found = OUTPUT_MODES.find((each) => isSameName(each, String(mode)));
    if (!found) throw invalidArgument('outputMode', mode, 'append, update or complete');
    this.#mode = found;
    return this;
  }

  trigger(trigger: Trigger): this {
    if (!(trigger instanceof Trigger))
      throw invalidArgument(
        'trigger',
        trigger,
        "Trigger.ProcessingTime('5 seconds') or Trigger.AvailableNow()",
      );
    this.#trigger = trigger;
    return this;
  }

  /** Also names its folder in the job's checkpoint, and the table of a memory sink. */
  queryName(name: string): this {
    if (checkText('queryName', name, 'a name').length > 64)
      throw invalidArgument('queryName', name, 'a name of up to 64 characters');
    this.#name = name;
    return this;
  }

  /** Gives each value of these columns a folder of its own in a file sink. */
  partitionBy(...columns: string[]): this {
    return this.option('partitionBy', columns);
  }

  /** Is awaited before the batch is committed. After a failure it is called again with the same rows and `identity`. */
  foreachBatch(write: (batch: DataFrame, batchId: number, identity: BatchIdentity) => unknown): this {
    checkFunction('foreachBatch', write);
    let current: BatchIdentity | undefined;
    this.#ownSink = {
      signature: 'foreachBatch',
      write: async ({ name, identity }) => {
        current = identity;
        const batch = this.#frameOf(({ plan }) => {
          plan.needsDriver = true;
          if (current === identity) return plan.view(`FROM ${name}`, STATIC);
          throw new MillraceError(
            'INVALID_ARGUMENT',
            `The rows of batch ${identity.batchId} are gone. Read them inside foreachBatch().`,
          );
        });
        await write(batch, identity.batchId, identity);
      },
      async close() {
        current = undefined;
      },
    };
    return this;
  }

  /** Is awaited for each row. After a failure the batch's rows come again. */
  foreach<Written = Row>(writer: ForeachWriter<Written> | ((row: Written) => unknown)): this {
    const hooks = typeof writer === 'function' ? { process: writer } : writer;
    checkFunction('foreach', hooks?.process);
    this.#ownSink = foreachSink(hooks as ForeachWriter);
    return this;
  }

  /** Resolves once the query is taking input. It rejects for a query that cannot run, and then changes nothing. */
  async start(path?: string): Promise<StreamingQuery> {
    const given: GivenOptions = path === undefined ? this.given : [...this.given, ['path', path]];
    const isCheckpoint = ([name]: GivenOptions[number]): boolean => isSameName(name, CHECKPOINT_OPTION);
    const { checkpointLocation: dir } = parseOptions('query', given.filter(isCheckpoint), {
      [CHECKPOINT_OPTION]: asText,
    });
    const core = this.#core;
    return core.streams.start(dir && resolveLocation('The checkpoint folder', dir), {
      name: this.#name ?? null,
      mode: this.#mode,
      trigger: this.#trigger,
      names: { views: new Map(core.views), functions: new Map(core.functions) },
      planRelation: this.#planRelation,
      connect: () => core.connect(),
      sink: this.#sinkOf(given.filter((option) => !isCheckpoint(option))),
    });
  }

  #sinkOf(given: GivenOptions): TableSink {
    const { runtime, views } = this.#core;
    if (this.#ownSink) {
      parseOptions(`${this.#ownSink.signature} sink`, given, {});
      return this.#ownSink;
    }
    let latest: View;
    return sinkOf(this.formatName, given, {
      queryName: this.#name,
      log: runtime.log,
      publish(name, view) {
        latest = view;
        views.set(
          name.toLowerCase(),
          planView(() => latest),
        );
        runtime.views?.register(name, view);
      },
    });
  }
}
