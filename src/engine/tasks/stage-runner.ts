import type { Frame } from '../data/frame.js';
import { type RetryContext, withRetries } from './retry.js';
import type { Task, TaskResult } from './task.js';

/** Decides where tasks run. A task may run anywhere and more than once: only its result counts. */
export interface StageRunner {
  /** How many tasks run at once. */
  readonly width: number;
  /** How long a batch of a backlog may take, where a stage's fixed cost calls for longer than usual. */
  readonly shortBatchMs?: number;
  /** Resolves to the results in the order of the tasks, after any retries. */
  run(tasks: readonly Task[]): Promise<TaskResult[]>;
  /** For a runner that leaves frames where they were made: gives them with their bytes. */
  fetch?(frames: Frame[]): Promise<Frame[]>;
  /** No frame of the tasks so far is needed any more. */
  endBatch?(): void;
  close(): Promise<void>;
}

/** Runs one task at a time. */
export interface Lane {
  run(task: Task): Promise<TaskResult>;
}

/** A lane on an executor, and a summary of what it has planned, to compare with the driver's. */
export interface ReadyLane {
  lane: Lane;
  fingerprint: string[];
}

/** A partition always goes to the same lane, which is where its state is cached. */
export function laneRunner(
  lanes: readonly Lane[],
  retry: RetryContext,
  close?: () => Promise<void>,
): StageRunner {
  const closed = new AbortController();
  return {
    width: lanes.length,
    async run(tasks) {
      const results: TaskResult[] = [];
      const runLane = async (lane: Lane, laneIndex: number): Promise<void> => {
        for (const [at, task] of tasks.entries()) {
          if (task.partition % lanes.length !== laneIndex) continue;
          closed.signal.throwIfAborted();
          results[at] = await withRetries(retry, () => lane.run(task), closed.signal);
        }
      };
      await Promise.all(lanes.map(runLane));
      return results;
    },
    async close() {
      closed.abort();
      await close?.();
    },
  };
}
