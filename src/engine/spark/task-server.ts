import { randomUUID } from 'node:crypto';
import { bytesOf } from '../data/frame.js';
import { decodeShared } from '../data/reader.js';
import { encode } from '../data/writer.js';
import { framesOf } from '../driver/partitions.js';
import type { Lane } from '../tasks/stage-runner.js';
import type { Task } from '../tasks/task.js';
import { fillerOf, mapInputs, mapOutputs, stateKeyOf, type TaskOrder, type TaskReport } from './messages.js';

const NO_VERSION = -1;

/** Turns the blocks of an order into those of its report, on an executor. */
export class TaskServer {
  private readonly stamps = new Map<string | undefined, string>();

  constructor(private readonly lane: Lane) {}

  async serve([order, ...inputs]: readonly Uint8Array[]): Promise<Uint8Array[]> {
    const { task, stamp: committed, maxReturnedBytes } = decodeShared<TaskOrder>(order as Uint8Array);
    const whole = await this.lane.run(this.distrusting(mapInputs(task, fillerOf(inputs)), committed));
    const stamp = randomUUID();
    if (task.kind === 'state') this.stamps.set(stateKeyOf(task), stamp);
    if (bytesOf([...framesOf(whole), ...whole.snapshots]) <= maxReturnedBytes)
      return [encode({ result: whole, stamp } satisfies TaskReport)];
    const held: Uint8Array[] = [];
    // The driver knows the run and the task.
    const result = mapOutputs(whole, ({ count, bytes }) => ({
      count,
      bytes: new Uint8Array(),
      held: { run: 0, task: 0, block: held.push(bytes), length: bytes.length },
    }));
    return [encode({ result, stamp } satisfies TaskReport), ...held];
  }

  /** Spark may run a task twice, and the runs may differ. Only the state of the one that counted may be built on. */
  private distrusting(task: Task, committed: string | undefined): Task {
    if (task.kind !== 'state' || !task.stored || this.stamps.get(stateKeyOf(task)) === committed) return task;
    return { ...task, stored: { ...task.stored, version: NO_VERSION } };
  }
}
