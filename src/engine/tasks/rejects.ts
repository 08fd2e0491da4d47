import { MillraceError, messageOf, preview } from '../errors.js';
import type { Stage } from '../graph/stages.js';
import { labelOf, type NarrowStep } from '../graph/step.js';
import { confKey, type EngineSettings } from '../settings.js';
import { toLine } from '../sinks/record-text.js';
import type { MalformedRecord, Source } from '../sources/source.js';
import { recordError } from './step-error.js';
import type { Reject, TaskResult } from './task.js';

export const SHOWN_REJECTS = 5;
const SOURCE_POSITION = -1;

/** Applies the job's policy to the bad records of one task: fail, or count them and go on. */
export class Rejects {
  constructor(
    private readonly stage: Pick<Stage, 'countsFrom'>,
    private readonly settings: EngineSettings,
    private readonly result: TaskResult,
  ) {}

  malformed(label: string, source: Source, { where, reason, text }: MalformedRecord): void {
    const { onMalformed, deadLetterDir } = this.settings;
    if ((source.onMalformed ?? (deadLetterDir ? 'skip' : onMalformed)) === 'skip') {
      this.keep(SOURCE_POSITION, { step: label, where, reason, record: text });
      return;
    }
    throw new MillraceError(
      'MALFORMED_RECORD',
      `${where}: ${reason}${text && ` The record is ${preview(text)}.`} To count such records and go on, ` +
        `set ${confKey('onMalformed')}=skip; to keep them too, set ${confKey('deadLetterDir')}.`,
    );
  }

  thrown(step: NarrowStep, position: number, record: unknown, error: unknown): void {
    if (!this.settings.deadLetterDir) throw recordError(labelOf(step), error, record);
    this.keep(position, {
      step: labelOf(step),
      where: null,
      reason: messageOf(error),
      record: textOf(record),
    });
  }

  private keep(position: number, reject: Reject): void {
    if (position < this.stage.countsFrom) return;
    this.result.rejectCount++;
    if (this.settings.deadLetterDir || this.result.rejects.length < SHOWN_REJECTS)
      this.result.rejects.push(reject);
  }
}

function textOf(record: unknown): string {
  try {
    return toLine(record);
  } catch {
    return preview(record);
  }
}
