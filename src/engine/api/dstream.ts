import { MillraceError } from '../errors.js';
import type { StepRole } from '../graph/step.js';
import { cogroup, combineByKey, groupByKey, join } from '../operators/by-key.js';
import { mapWithState } from '../operators/map-with-state.js';
import { type Update, updateStateByKey } from '../operators/update-state.js';
import { window } from '../operators/window.js';
import { assertAligned } from '../operators/window-shape.js';
import {
  checkCount,
  checkFunction,
  checkIterable,
  checkSyncFunction,
  checkText,
  invalidArgument,
} from './arguments.js';
import type { StreamNode } from './definition.js';
import { checkDuration, type Duration } from './duration.js';
import { RDD } from './rdd.js';
import * as recipes from './recipes.js';
import { type StateFunction, StateSpec } from './state-spec.js';
import { StreamOutputs } from './stream-outputs.js';
import type { Awaitable, Inferred, Pair, Reducer } from './types.js';

type Pairs<Key, Value> = DStream<Pair<Key, Value>>;
export type Transformed<Row> = Awaitable<RDD<Row> | Row[]>;

const MAX_PARTITIONS = 32_768;

export function nodeOf(operator: string, stream: DStream<unknown>): StreamNode {
  if (stream instanceof DStream) return stream.node;
  throw invalidArgument(operator, stream, 'a stream');
}

/** A stream of batches. Methods that say `this: Pairs` are for streams of `[key, value]`. */
export class DStream<Row> extends StreamOutputs<Row> {
  map<Out extends Inferred>(fn: (row: Row) => Out): DStream<Out> {
    return this.#derive('map', recipes.perRecord('map', fn));
  }

  flatMap<Out extends Inferred>(fn: (row: Row) => Iterable<Out>): DStream<Out> {
    return this.#derive('flatMap', recipes.perRecord('flatMap', fn));
  }

  filter<Kept extends Row>(keep: (row: Row) => row is Kept): DStream<Kept>;
  filter(keep: (row: Row) => unknown): DStream<Row>;
  filter(keep: (row: Row) => unknown): DStream<Row> {
    return this.#derive('filter', recipes.perRecord('filter', keep));
  }

  /** Called, and awaited, for each partition that has records. */
  mapPartitions<Out extends Inferred>(fn: (rows: Row[]) => Awaitable<Iterable<Out>>): DStream<Out> {
    return this.#derive('mapPartitions', recipes.perPartition(checkFunction('mapPartitions', fn)));
  }

  /** Each partition that has records, as one array. */
  glom(): DStream<Row[]> {
    return this.#derive(
      'glom',
      recipes.perPartition((rows) => [rows]),
    );
  }

  repartition(partitions: number): DStream<Row> {
    checkCount('repartition', partitions, 1, MAX_PARTITIONS);
    return this.#derive('repartition', { kind: 'repartition', partitions });
  }

  union<Other>(other: DStream<Other>): DStream<Row | Other> {
    return this.#combine('union', other, { kind: 'union' });
  }

  /** `merge` must be associative. An empty batch stays empty. */
  reduce(merge: Reducer<Row>): DStream<Row> {
    return this.#derive('reduce', ...recipes.underOneKey(recipes.reduceByKey('reduce', merge)));
  }

  /** An empty batch gives 0. */
  count(): DStream<number> {
    const sum = recipes.underOneKey(recipes.reduceByKey('count', recipes.add));
    return this.#derive('count', recipes.toOne, ...sum, recipes.zeroIfEmpty);
  }

  countByValue(): DStream<[Row, number]> {
    return this.#derive(
      'countByValue',
      recipes.pairWithOne,
      recipes.reduceByKey('countByValue', recipes.add),
    );
  }

  /** Runs on the driver, over the whole batch. */
  transform<Out extends Inferred>(fn: (rdd: RDD<Row>, timeMs: number) => Transformed<Out>): DStream<Out> {
    checkFunction('transform', fn);
    return this.#derive(
      'transform',
      recipes.transform('transform', ([rdd], timeMs) => fn(rdd as RDD<never>, timeMs)),
    );
  }

  transformWith<Other, Out extends Inferred>(
    other: DStream<Other>,
    fn: (rdd: RDD<Row>, otherRdd: RDD<Other>, timeMs: number) => Transformed<Out>,
  ): DStream<Out> {
    checkFunction('transformWith', fn);
    const role = recipes.transform('transformWith', ([a, b], timeMs) =>
      fn(a as RDD<never>, b as RDD<never>, timeMs),
    );
    return this.#combine('transformWith', other, role);
  }

  mapValues<Key, Value, Out extends Inferred>(
    this: Pairs<Key, Value>,
    fn: (value: Value) => Out,
  ): DStream<[Key, Out]> {
    return this.#derive('mapValues', recipes.mapValues(fn));
  }

  flatMapValues<Key, Value, Out extends Inferred>(
    this: Pairs<Key, Value>,
    fn: (value: Value) => Iterable<Out>,
  ): DStream<[Key, Out]> {
    return this.#derive('flatMapValues', recipes.flatMapValues(fn));
  }

  groupByKey<Key, Value>(this: Pairs<Key, Value>): DStream<[Key, Value[]]> {
    return this.#derive('groupByKey', groupByKey());
  }

  /** `merge` must be associative. It sees a key's values in the order of the input. */
  reduceByKey<Key, Value>(this: Pairs<Key, Value>, merge: Reducer<Value>): DStream<[Key, Value]> {
    return this.#derive('reduceByKey', recipes.reduceByKey('reduceByKey', merge));
  }

  combineByKey<Key, Value, Combined>(
    this: Pairs<Key, Value>,
    create: (value: Value) => Combined,
    add: (combined: Combined, value: Value) => Combined,
    merge: Reducer<Combined>,
  ): DStream<[Key, Combined]> {
    for (const fn of [create, add, merge]) checkSyncFunction('combineByKey', fn);
    return this.#derive('combineByKey', combineByKey({ create, add }, merge));
  }

  cogroup<Key, A, B>(this: Pairs<Key, A>, other: Pairs<Key, B>): DStream<[Key, [A[], B[]]]> {
    return this.#combine('cogroup', other, cogroup());
  }

  /** Matches within one batch. Window both sides to match across batches. */
  join<Key, A, B>(this: Pairs<Key, A>, other: Pairs<Key, B>): DStream<[Key, [A, B]]> {
    return this.#combine('join', other, join('join'));
  }

  leftOuterJoin<Key, A, B>(this: Pairs<Key, A>, other: Pairs<Key, B>): DStream<[Key, [A, B | null]]> {
    return this.#combine('leftOuterJoin', other, join('leftOuterJoin'));
  }

  rightOuterJoin<Key, A, B>(this: Pairs<Key, A>, other: Pairs<Key, B>): DStream<[Key, [A | null, B]]> {
    return this.#combine('rightOuterJoin', other, join('rightOuterJoin'));
  }

  fullOuterJoin<Key, A, B>(this: Pairs<Key, A>, other: Pairs<Key, B>): DStream<[Key, [A | null, B | null]]> {
    return this.#combine('fullOuterJoin', other, join('fullOuterJoin'));
  }

  /** The records of the last `length`, every `slide`. The default slide is this stream's own. */
  window(length: Duration, slide?: Duration): DStream<Row> {
    return this.#derive('window', window(recipes.windowShape('window', this.node.step, length, slide)));
  }

  /** `merge` must be associative. */
  reduceByWindow(merge: Reducer<Row>, length: Duration, slide?: Duration): DStream<Row>;
  /** Keeps a running result, and undoes what leaves the window with `unmerge`. */
  reduceByWindow(
    merge: Reducer<Row>,
    unmerge: Reducer<Row>,
    length: Duration,
    slide?: Duration,
  ): DStream<Row>;
  reduceByWindow(merge: Reducer<Row>, ...rest: unknown[]): DStream<Row> {
    const role = recipes.reducingWindow('reduceByWindow', this.node.step, merge, rest.slice(0, 3));
    return this.#derive('reduceByWindow', ...recipes.underOneKey(role));
  }

  /** Emits nothing until the first record has come. */
  countByWindow(length: Duration, slide?: Duration): DStream<number> {
    const role = recipes.reducingWindow('countByWindow', this.node.step, recipes.add, [
      recipes.subtract,
      length,
      slide,
    ]);
    return this.#derive('countByWindow', recipes.toOne, ...recipes.underOneKey(role));
  }

  countByValueAndWindow(length: Duration, slide?: Duration): DStream<[Row, number]> {
    const rest = [recipes.subtract, length, slide, ([, count]: [Row, number]) => count !== 0];
    const role = recipes.reducingWindow('countByValueAndWindow', this.node.step, recipes.add, rest);
    return this.#derive('countByValueAndWindow', recipes.pairWithOne, role);
  }

  groupByKeyAndWindow<Key, Value>(
    this: Pairs<Key, Value>,
    length: Duration,
    slide?: Duration,
  ): DStream<[Key, Value[]]> {
    const shape = recipes.windowShape('groupByKeyAndWindow', this.node.step, length, slide);
    return this.#derive('groupByKeyAndWindow', window(shape), groupByKey());
  }

  /** `merge` must be associative. While results are small, a long window costs no more to slide than a short one. */
  reduceByKeyAndWindow<Key, Value>(
    this: Pairs<Key, Value>,
    merge: Reducer<Value>,
    length: Duration,
    slide?: Duration,
  ): DStream<[Key, Value]>;
  /** Keeps a running result, and undoes what leaves with `unmerge`. A key stays for good unless `keep` rejects it. */
  reduceByKeyAndWindow<Key, Value>(
    this: Pairs<Key, Value>,
    merge: Reducer<Value>,
    unmerge: Reducer<Value>,
    length: Duration,
    slide?: Duration,
    keep?: (pair: [Key, Value]) => unknown,
  ): DStream<[Key, Value]>;
  reduceByKeyAndWindow(merge: Reducer<unknown>, ...rest: unknown[]): DStream<unknown> {
    return this.#derive(
      'reduceByKeyAndWindow',
      recipes.reducingWindow('reduceByKeyAndWindow', this.node.step, merge, rest),
    );
  }

  /** Runs for every key in every batch, and emits the whole state. Returning `undefined` removes the key. */
  updateStateByKey<Key, Value, Stored = Value>(
    this: Pairs<Key, Value>,
    update: (
      values: Value[],
      previous: NoInfer<Stored> | undefined,
      key: Key,
      timeMs: number,
    ) => NoInfer<Stored> | undefined,
    initialState?: Iterable<Pair<Key, Stored>>,
  ): DStream<[Key, Stored]>;
  updateStateByKey<Key, Value, Stored>(
    this: Pairs<Key, Value>,
    update: (values: Value[], previous: Stored | undefined, key: Key, timeMs: number) => Stored | undefined,
    initialState?: Iterable<Pair<Key, Stored>>,
  ): DStream<[Key, Stored]>;
  updateStateByKey(update: Update, initialState: Iterable<unknown> = []): DStream<unknown> {
    checkIterable('updateStateByKey', initialState, 'the initial state as a list of [key, state] pairs');
    return this.#derive(
      'updateStateByKey',
      updateStateByKey(checkSyncFunction('updateStateByKey', update), initialState),
    );
  }

  /** Runs once per record, and touches only the keys that have records. */
  mapWithState<Key, Value, Stored = Value, Mapped extends Inferred = Inferred>(
    this: Pairs<Key, Value>,
    spec: StateFunction<Key, Value, Stored, Mapped> | StateSpec<Key, Value, Stored, Mapped>,
  ): MapWithStateDStream<Key, Stored, Mapped> {
    const role = mapWithState((spec instanceof StateSpec ? spec : StateSpec.function(spec)).spec);
    return new MapWithStateDStream(this.node.definition.add('mapWithState', [this.node], role));
  }

  /** Names this step in errors and in the checkpoint, so that its state survives changes around it. */
  name(name: string): this {
    this.node.definition.graph.rename(this.node.principal, checkText('name', name, 'a name'));
    return this;
  }

  /** Computes each batch once, however many steps read it. */
  cache(): this {
    this.node.definition.graph.assertOpen('cache');
    this.node.step.isCached = true;
    return this;
  }

  persist(): this {
    return this.cache();
  }

  /** Every batch is checkpointed, at the cost of what changed, so any aligned interval is already met. */
  checkpoint(interval: Duration): this {
    const intervalMs = checkDuration('checkpoint', interval, 'interval');
    assertAligned('checkpoint', 'checkpoint interval', intervalMs, this.node.step.slideMs);
    return this;
  }

  /** The batches from `fromMs` to `toMs`, both included, as far as `ssc.remember` has kept them. */
  slice(fromMs: number, toMs: number): RDD<Row>[] {
    const { step, definition } = this.node;
    const batches = definition.remembered.between(step, fromMs, toMs);
    if (step.isCached && !batches.flat().some((frame) => frame.held))
      return batches.map((frames) => RDD.ofFrames(frames));
    const message =
      'slice() was called on a stream whose batches are not kept. Call its cache() and ssc.remember() before start().';
    throw new MillraceError('NOT_REMEMBERED', message);
  }

  #derive<Out>(operator: string, ...roles: StepRole[]): DStream<Out> {
    return new DStream(this.node.definition.add(operator, [this.node], ...roles));
  }

  #combine<Out>(operator: string, other: DStream<unknown>, role: StepRole): DStream<Out> {
    return new DStream(this.node.definition.add(operator, [this.node, nodeOf(operator, other)], role));
  }
}

export class MapWithStateDStream<Key, Stored, Mapped> extends DStream<Mapped> {
  /** The whole state, after each batch. */
  stateSnapshots(): DStream<[Key, Stored]> {
    return new DStream(this.node.definition.add('stateSnapshots', [this.node], { kind: 'snapshot' }));
  }
}
