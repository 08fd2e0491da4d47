import type { Stage } from '../graph/stages.js';
import {
  labelOf,
  type NarrowStep,
  type PartitionRole,
  type RecordRole,
  type StepBase,
} from '../graph/step.js';
import { type FusedSteps, fuse, type OnThrow, type Push, toArray } from './fuse.js';
import type { Rejects } from './rejects.js';
import { stepError } from './step-error.js';
import type { TaskResult } from './task.js';
import type { CombinedKeys } from './word-scanner.js';

/** Takes a task's records, slice by slice. */
export interface Consumer {
  readonly push: Push;
  /** Only where it combines. */
  readonly keys?: CombinedKeys;
  endSlice(): void;
  finish(result: TaskResult): Promise<void>;
}

/** Steps that run as one function, and the step that then needs the whole partition, if any. */
interface Leg {
  firstPosition: number;
  fused: FusedSteps;
  barrier: (StepBase & PartitionRole) | undefined;
}

/** A stage's chain of steps, compiled once per thread. */
export class Pipeline {
  private readonly legs: Leg[] = [];

  /** It takes the steps from `first` up to `end`. */
  constructor(
    private readonly stage: Stage,
    first: number,
    end = stage.chain.length,
  ) {
    const { destination } = stage;
    const combines =
      end === stage.chain.length && destination.kind === 'shuffle' && destination.step.combiner !== undefined;
    let run: RecordRole[] = [];
    for (const [position, step] of [...stage.chain.slice(first, end), undefined].entries()) {
      if (step && step.kind !== 'partition') run.push(step);
      else {
        this.legs.push({
          firstPosition: first + position - run.length,
          fused: fuse(run, combines && !step),
          barrier: step,
        });
        run = [];
      }
    }
  }

  connect(destination: Consumer, rejects: Rejects): Consumer {
    return this.legs.reduceRight((next, { firstPosition, fused, barrier }): Consumer => {
      const target = barrier ? wholePartition(barrier, next) : next;
      const onThrow: OnThrow = (offset, record, error) => {
        const position = firstPosition + offset;
        rejects.thrown(this.stage.chain[position] as NarrowStep, position, record, error);
      };
      const push = fused(target.push, onThrow, target.keys);
      return { push, endSlice: () => target.endSlice(), finish: (result) => target.finish(result) };
    }, destination);
  }
}

function wholePartition(step: StepBase & PartitionRole, next: Consumer): Consumer {
  const records: unknown[] = [];
  return {
    push: (record) => void records.push(record),
    endSlice: () => undefined,
    async finish(result) {
      result.isBuffering = true;
      try {
        for (const record of toArray(await step.apply(records as never[]))) next.push(record);
      } catch (error) {
        throw stepError(labelOf(step), error);
      }
      next.endSlice();
      await next.finish(result);
    },
  };
}
