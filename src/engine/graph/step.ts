import type { Frame } from '../data/frame.js';
import type { Frozen } from '../data/frozen.js';
import type { Sink } from '../sinks/sink.js';
import type { Source } from '../sources/source.js';
import type { GroupState } from '../state/group-state.js';
import type { StepState } from '../state/step-state.js';

// Every operator of the job API is one of these few kinds of step, or a short chain of them.

export interface StepBase {
  /** Its place in the order of definition, the same on every thread. Parents come first. */
  readonly index: number;
  /** The method that the job called. */
  readonly operator: string;
  /** Which call that was, from 1. One call may add a chain of steps. */
  readonly callNumber: number;
  readonly parents: readonly Step[];
  /** The step has a value at the multiples of this, counted from the stream's zero time. */
  readonly slideMs: number;
  name?: string;
  /** Computed once per batch, however many steps read it. */
  isCached?: boolean;
}

/** What makes a step stateful. */
export interface StateShape {
  /** Stored state is only given back to a step with the same signature. */
  readonly signature: string;
  /** A window's own slide. Other steps have their parent's. */
  readonly slideMs?: number;
}

export interface SourceRole {
  readonly kind: 'source';
  readonly source: Source;
}

export interface RecordRole {
  readonly kind: 'map' | 'flatMap' | 'filter';
  readonly apply: (record: never) => unknown;
}

export interface PartitionRole {
  readonly kind: 'partition';
  readonly apply: (records: never[]) => Iterable<unknown> | Promise<Iterable<unknown>>;
}

/** Shuffles its parents' pairs into key groups, and runs once for each group. */
export interface KeyedRole {
  readonly kind: 'keyed';
  /** Applied before the shuffle, where the records are. */
  readonly combiner?: Combiner;
  /** A window returns whether it still holds records. */
  readonly run: (group: KeyGroup) => boolean | undefined;
  readonly state?: StateShape;
  /** Emits the group's whole state, for a `snapshot` step. */
  readonly snapshot?: (state: GroupState, emit: (record: unknown) => void) => void;
}

/** Runs on the driver, over its parents' whole batches. */
export interface DriverRole {
  readonly kind: 'driver';
  readonly run: (batch: DriverBatch) => Promise<{ frames: Frame[]; holdsData?: boolean }>;
  readonly state?: StateShape;
}

export type StepRole =
  | SourceRole
  | RecordRole
  | PartitionRole
  | KeyedRole
  | DriverRole
  | { readonly kind: 'union' | 'snapshot' }
  | { readonly kind: 'repartition'; readonly partitions: number };

export type Step = StepBase & StepRole;
export type StepOf<Kind extends Step['kind']> = Step & { readonly kind: Kind };
export type NarrowStep = StepBase & (RecordRole | PartitionRole);

export interface Combiner {
  /** Without it, the first value is the combined value. */
  readonly create?: (value: never) => unknown;
  readonly add: (combined: never, value: never) => unknown;
}

export interface BatchTime {
  readonly timeMs: number;
  /** The batch time counted from the stream's zero time, which is what windows are aligned to. */
  readonly elapsedMs: number;
}

export interface KeyGroup extends BatchTime {
  readonly index: number;
  readonly groupCount: number;
  /** Whether the step has no stored state yet. */
  readonly isFirstRun: boolean;
  readonly state: GroupState;
  /** Visits a parent's pairs in the order of the input. The values are the visitor's to keep. */
  forEach(parent: number, visit: (key: Frozen, value: unknown) => void): void;
  readonly emit: (record: unknown) => void;
}

export interface DriverBatch extends BatchTime {
  /** One entry per parent. */
  readonly inputs: Frame[][];
  readonly state: StepState;
  /** Runs the job's own code, with retries. */
  callUser<Result>(work: () => Promise<Result>): Promise<Result>;
}

export interface Output {
  readonly index: number;
  readonly operator: string;
  readonly parent: Step;
  readonly sink: Sink;
}

export function stateShapeOf(step: StepRole): StateShape | undefined {
  return step.kind === 'keyed' || step.kind === 'driver' ? step.state : undefined;
}

/** Whether the step has a value in this batch. */
export function isDue(step: Step, { elapsedMs }: BatchTime): boolean {
  return elapsedMs % step.slideMs === 0;
}

/** How a message names a step. */
export function labelOf({ name, operator, callNumber }: StepBase): string {
  return name === undefined ? `Step ${callNumber} (${operator})` : `Step "${name}" (${operator})`;
}

export function outputLabelOf({ operator, index }: Output): string {
  return `Output ${index + 1} (${operator})`;
}
