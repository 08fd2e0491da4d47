import { FrameWriter } from '../data/frame.js';
import { copy, freezeKey } from '../data/frozen.js';
import { keyGroupOf } from '../data/key-groups.js';
import { KeyIndex } from '../data/key-index.js';
import { type Combiner, labelOf, type StepOf } from '../graph/step.js';
import { notAPair } from '../operators/pairs.js';
import type { Push } from './fuse.js';
import type { Consumer } from './pipeline.js';
import { recordError, stepError } from './step-error.js';
import type { TaskResult } from './task.js';
import type { CombinedKeys } from './word-scanner.js';

/** One frame for each label that gets a record. */
export class LabelledFrames {
  private readonly writers: (FrameWriter | undefined)[];

  constructor(labelCount: number) {
    this.writers = Array.from({ length: labelCount }, () => undefined);
  }

  of(label: number): FrameWriter {
    let writer = this.writers[label];
    if (!writer) {
      writer = new FrameWriter();
      this.writers[label] = writer;
    }
    return writer;
  }

  finish(): TaskResult['frames'] {
    return this.writers.flatMap((writer, label): TaskResult['frames'] =>
      writer ? [[label, writer.finish()]] : [],
    );
  }
}

/** The pair itself goes no further, so V8 need not allocate one that a fused step has just made. */
function takingPairs(step: StepOf<'keyed'>, take: (key: unknown, value: unknown) => void): Push {
  return (record) => {
    if (Array.isArray(record) && record.length === 2) take(record[0], record[1]);
    else throw stepError(labelOf(step), notAPair(record));
  };
}

/** The map side of a keyed step: sorts pairs into key groups, combining them first where it can. */
export function shuffleWriter(step: StepOf<'keyed'>, groupCount: number): Consumer {
  const groups = new LabelledFrames(groupCount);
  if (step.combiner) return combiningWriter(step, step.combiner, groups, groupCount);
  return {
    push: takingPairs(step, (key, value) => {
      try {
        const frozen = freezeKey(key);
        groups.of(keyGroupOf(frozen, groupCount)).addEntry(frozen, value);
      } catch (error) {
        throw recordError(labelOf(step), error, [key, value]);
      }
    }),
    endSlice: () => undefined,
    async finish(result) {
      result.frames = groups.finish();
    },
  };
}

const UNFILLED = Symbol('unfilled');
/** More would crowd the common keys out of the processor's cache. */
const MOST_KEPT_KEYS = 50_000;

/** Takes one lookup per record. While keys are few, their numbers and groups outlive the slice. */
function combiningWriter(
  step: StepOf<'keyed'>,
  { create, add }: Combiner,
  groups: LabelledFrames,
  groupCount: number,
): Consumer {
  const index = new KeyIndex();
  const keys: CombinedKeys = { index, likelyNumber: -1 };
  // By the key's number.
  const frames: FrameWriter[] = [];
  const combined: unknown[] = [];
  let filled: number[] = [];

  const fill = (number: number, value: unknown): void => {
    if (number === frames.length) frames.push(groups.of(keyGroupOf(index.keys[number], groupCount)));
    combined[number] = create ? copy(create(value as never)) : value;
    filled.push(number);
  };

  const forgetKeys = (): void => {
    index.clear();
    keys.likelyNumber = -1;
    frames.length = 0;
    combined.length = 0;
  };

  const combine = (key: unknown, given: unknown): void => {
    try {
      const { likelyNumber } = keys;
      // Unlike ===, it finds a string equal to itself without reading it.
      const isLikely = likelyNumber >= 0 && Object.is(index.keys[likelyNumber], key);
      const number = isLikely ? likelyNumber : index.numberOf(freezeKey(key));
      // A function may change its arguments, and the job may use one object in many records.
      const value = typeof given === 'object' ? copy(given) : given;
      const before = number < combined.length ? combined[number] : UNFILLED;
      if (before === UNFILLED) fill(number, value);
      else combined[number] = add(before as never, value as never);
    } catch (error) {
      throw recordError(labelOf(step), error, [key, given]);
    }
  };

  return {
    keys,
    push: takingPairs(step, combine),
    endSlice() {
      try {
        for (const number of filled) {
          (frames[number] as FrameWriter).addEntry(index.keys[number], combined[number]);
          combined[number] = UNFILLED;
        }
      } catch (error) {
        throw stepError(labelOf(step), error);
      }
      filled = [];
      if (index.keys.length > MOST_KEPT_KEYS) forgetKeys();
    },
    async finish(result) {
      result.frames = groups.finish();
    },
  };
}
