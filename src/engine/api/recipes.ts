import { countRecords, toFrames } from '../data/frame.js';
import type { Step, StepRole } from '../graph/step.js';
import { combineByKey } from '../operators/by-key.js';
import { invertibleWindow } from '../operators/inverse-window.js';
import { reduceByKeyAndWindow } from '../operators/keyed-window.js';
import { assertPair, type Merge } from '../operators/pairs.js';
import { assertAligned, WindowShape } from '../operators/window-shape.js';
import { toArray } from '../tasks/fuse.js';
import { checkFunction, checkSyncFunction } from './arguments.js';
import { checkDuration } from './duration.js';
import { RDD } from './rdd.js';

// How the operators of the job API are made of the engine's few kinds of step.

type Unary = (value: never) => unknown;

export const add = (a: number, b: number): number => a + b;
export const subtract = (a: number, b: number): number => a - b;

export const pairWithOne: StepRole = { kind: 'map', apply: (record) => [record, 1] };
export const toOne: StepRole = { kind: 'map', apply: () => 1 };

export function perRecord(kind: 'map' | 'flatMap' | 'filter', fn: Unary): StepRole {
  return { kind, apply: checkSyncFunction(kind, fn) };
}

export function mapValues(fn: Unary): StepRole {
  checkSyncFunction('mapValues', fn);
  return {
    kind: 'map',
    apply(record: unknown) {
      assertPair(record);
      return [record[0], fn(record[1] as never)];
    },
  };
}

export function flatMapValues(fn: Unary): StepRole {
  checkSyncFunction('flatMapValues', fn);
  return {
    kind: 'flatMap',
    apply(record: unknown) {
      assertPair(record);
      return toArray(fn(record[1] as never)).map((value) => [record[0], value]);
    },
  };
}

export function perPartition(
  fn: (records: never[]) => Iterable<unknown> | Promise<Iterable<unknown>>,
): StepRole {
  return { kind: 'partition', apply: (records) => (records.length === 0 ? [] : fn(records)) };
}

export function reduceByKey(operator: string, merge: Merge): StepRole {
  return combineByKey({ add: checkSyncFunction(operator, merge) }, merge);
}

/** Runs a keyed step over the whole batch, by giving every record the same key. */
export function underOneKey(keyed: StepRole): StepRole[] {
  return [
    { kind: 'map', apply: (record) => [null, record] },
    keyed,
    { kind: 'map', apply: (pair: unknown[]) => pair[1] },
  ];
}

export const zeroIfEmpty: StepRole = {
  kind: 'driver',
  run: async ({ inputs: [frames = []] }) => ({ frames: countRecords(frames) > 0 ? frames : toFrames([0]) }),
};

export function transform(operator: string, fn: (rdds: RDD<never>[], timeMs: number) => unknown): StepRole {
  checkFunction(operator, fn);
  return {
    kind: 'driver',
    async run({ inputs, timeMs, callUser }) {
      const rdds = inputs.map((frames) => RDD.ofFrames<never>(frames));
      return { frames: await callUser(async () => RDD.framesOf(operator, await fn(rdds, timeMs))) };
    },
  };
}

/** The slide is the parent's unless one is given. */
export function windowShape(operator: string, parent: Step, length: unknown, slide: unknown): WindowShape {
  const lengthMs = checkDuration(operator, length, 'window length');
  const slideMs = slide === undefined ? parent.slideMs : checkDuration(operator, slide, 'slide');
  assertAligned(operator, 'window', lengthMs, parent.slideMs);
  assertAligned(operator, 'slide', slideMs, parent.slideMs);
  return new WindowShape(lengthMs, slideMs);
}

/** `rest` is `[length, slide?]` or `[unmerge, length, slide?, keep?]`. */
export function reducingWindow(
  operator: string,
  parent: Step,
  merge: Merge,
  rest: readonly unknown[],
): StepRole {
  checkSyncFunction(operator, merge);
  if (typeof rest[0] !== 'function')
    return reduceByKeyAndWindow(operator, windowShape(operator, parent, rest[0], rest[1]), merge);
  const [unmerge, length, slide, keep] = rest as [Merge, unknown, unknown, Unary | undefined];
  return invertibleWindow(operator, windowShape(operator, parent, length, slide), {
    merge,
    unmerge: checkSyncFunction(operator, unmerge),
    keep: keep === undefined ? keep : checkSyncFunction(operator, keep),
  });
}
