import { bytesOf } from '../data/frame.js';
import { confKey } from '../settings.js';
import type { Source } from '../sources/source.js';
import { resolveLocation } from '../storage/location.js';
import { openStorage } from '../storage/open-storage.js';
import { SHOWN_REJECTS } from '../tasks/rejects.js';
import { type RetryContext, withRetries } from '../tasks/retry.js';
import type { Reject, TaskBatch, TaskResult } from '../tasks/task.js';
import { framesOf } from './partitions.js';

const SHOWN_RECORD_LENGTH = 200;

/** What the tasks of one batch counted. */
export class Tally {
  readonly inputRecords = new Map<Source, number>();
  rejectCount = 0;
  heldBytes = 0;
  isBuffering = false;
  private readonly rejects: Reject[] = [];

  add(result: TaskResult, source: Source | undefined): void {
    if (source) this.inputRecords.set(source, (this.inputRecords.get(source) ?? 0) + result.inputRecords);
    this.addRejects(result);
    this.heldBytes += bytesOf(framesOf(result));
    this.isBuffering ||= result.isBuffering;
  }

  addRejects({ rejectCount, rejects }: TaskResult): void {
    this.rejectCount += rejectCount;
    for (const reject of rejects) this.rejects.push(reject);
  }

  /** Shows the records that were set aside, and keeps them if the job asks. A replay writes the same file. */
  async reportRejects(
    context: RetryContext,
    { checkpointId, batchId, timeMs }: Pick<TaskBatch, 'checkpointId' | 'batchId' | 'timeMs'>,
  ): Promise<void> {
    if (this.rejectCount === 0) return;
    const { deadLetterDir } = context.settings;
    const dir = deadLetterDir && resolveLocation(confKey('deadLetterDir'), deadLetterDir);
    const storage = dir && openStorage(dir, { ...context, mayBeAway: true });
    const name = `${timeMs}-${checkpointId.slice(0, 8)}.jsonl`;
    if (storage) {
      const lines = this.rejects.map((reject) => Buffer.from(`${JSON.stringify(reject)}\n`));
      await withRetries(context, () => storage.put(name, Buffer.concat(lines)));
    }
    const records = this.rejectCount === 1 ? '1 malformed record' : `${this.rejectCount} malformed records`;
    context.log(`Batch ${batchId} skipped ${records}${storage ? `, kept in ${storage.locate(name)}` : ''}:`);
    for (const { step, where, reason, record } of this.rejects.slice(0, SHOWN_REJECTS)) {
      context.log(`  ${where ?? step}: ${reason} ${JSON.stringify(record.slice(0, SHOWN_RECORD_LENGTH))}`);
    }
  }
}
