import type { Frame } from '../data/frame.js';
import type { GroupRange } from '../data/key-groups.js';
import type { BatchTime } from '../graph/step.js';
import type { Segment } from '../state/step-state.js';

// Tasks and their results are plain data, so they cross a thread as one block of bytes.

export interface TaskBatch extends BatchTime {
  checkpointId: string;
  batchId: number;
  keyGroups: number;
}

export interface RangeSlice {
  range: unknown;
  attached: Uint8Array[];
}

export interface GroupSlice {
  group: number;
  /** For each parent of the keyed step, its shuffled frames in the order of the input. */
  inputs: Frame[][];
}

/** Combining stops at the end of each slice, so results do not depend on how slices are dealt to tasks. */
export type TaskSlice = RangeSlice | GroupSlice | Frame;

export interface StageTask {
  kind: 'stage';
  batch: TaskBatch;
  partition: number;
  stageId: number;
  slices: TaskSlice[];
  /** How many slices of the same input come before these. */
  firstSlice: number;
  outputId: number | null;
}

/** Runs a stateful keyed step on one partition. It changes only a cache: the driver commits the result. */
export interface StateTask {
  kind: 'state';
  batch: TaskBatch;
  partition: number;
  stepIndex: number;
  slot: number;
  groups: GroupRange;
  /** Null when the step's parent has no batch now, and the task only writes out `rewrites`. */
  slices: GroupSlice[] | null;
  /** The batch in which the step last ran, and the commit to load it from. Null before its first run. */
  stored: { version: number; commitId: number } | null;
  rewrites: number[];
}

/** An executor's part of a structured query, on some slices of one source. */
export interface QueryTask {
  kind: 'query';
  batch: TaskBatch;
  partition: number;
  stepIndex: number;
  slices: RangeSlice[];
}

export type Task = StageTask | StateTask | QueryTask;

/** A record that was set aside. */
export interface Reject {
  step: string;
  where: string | null;
  reason: string;
  record: string;
}

export interface TaskResult {
  /** Labelled with a key group or a partition, as the destination has it. */
  frames: [label: number, frame: Frame][];
  snapshots: Frame[];
  receipt: unknown;
  segments: Segment[];
  holdsData: boolean;
  inputRecords: number;
  rejectCount: number;
  /** All of them when the job keeps dead letters, else the first few. */
  rejects: Reject[];
  /** Whether the task held its whole partition in memory. */
  isBuffering: boolean;
}

export function emptyResult(): TaskResult {
  return {
    frames: [],
    snapshots: [],
    receipt: undefined,
    segments: [],
    holdsData: false,
    inputRecords: 0,
    rejectCount: 0,
    rejects: [],
    isBuffering: false,
  };
}
