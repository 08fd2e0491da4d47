import type { Frame } from '../data/frame.js';
import { MillraceError } from '../errors.js';
import type { ExecutorBrief } from '../runtime/executor-messages.js';
import type { GroupSlice, Task, TaskResult, TaskSlice } from '../tasks/task.js';

// What Millrace's driver and its processes on the executors tell each other. To the bridge it is only bytes.

/** Where the job lies in the archive that Spark ships. */
export const JOB_FOLDER = 'job';

export interface SparkBrief extends ExecutorBrief {
  fingerprint: string[];
  version: string;
  /** The driver's, for relative paths. */
  workingDir: string;
}

/** The blocks after it are the task's held frames, in the order of `mapInputs`. */
export interface TaskOrder {
  task: Task;
  /** That of the run whose state the driver has committed. */
  stamp: string | undefined;
  /** Larger output stays on the cluster. */
  maxReturnedBytes: number;
}

/** The blocks after it are the result's held frames. */
export interface TaskReport {
  result: TaskResult;
  stamp: string;
}

/** Names the state that a task works on. */
export function stateKeyOf(task: Task): string | undefined {
  return task.kind === 'state' ? `${task.slot} ${task.groups.first} ${task.groups.end}` : undefined;
}

export function mapInputs(task: Task, change: (frame: Frame) => Frame): Task {
  const inGroup = ({ group, inputs }: GroupSlice): GroupSlice => ({
    group,
    inputs: inputs.map((frames) => frames.map(change)),
  });
  const inSlice = (slice: TaskSlice): TaskSlice =>
    'range' in slice ? slice : 'group' in slice ? inGroup(slice) : change(slice);
  if (task.kind === 'state') return { ...task, slices: task.slices?.map(inGroup) ?? null };
  return task.kind === 'stage' ? { ...task, slices: task.slices.map(inSlice) } : task;
}

export function mapOutputs(result: TaskResult, change: (frame: Frame) => Frame): TaskResult {
  return {
    ...result,
    frames: result.frames.map(([label, frame]) => [label, change(frame)]),
    snapshots: result.snapshots.map(change),
  };
}

/** Gives each held frame that it is called with the next of the blocks. */
export function fillerOf(blocks: readonly Uint8Array[]): (frame: Frame) => Frame {
  let next = 0;
  return (frame) => {
    if (!frame.held) return frame;
    const bytes = blocks[next++] as Uint8Array;
    if (bytes.length === frame.held.length) return { count: frame.count, bytes };
    throw new MillraceError(
      'NOT_REPEATABLE',
      'Spark ran a lost task again, and it gave other records. Keep time and chance out of the functions, or in once().',
    );
  };
}
