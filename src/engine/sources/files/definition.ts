import type { Format } from './format.js';
import type { FileOptions } from './options.js';

/** A file source as the job defined it. */
export interface Definition<Row = unknown> {
  /** An absolute path or glob. */
  readonly pattern: string;
  readonly format: Format<Row>;
  readonly options: FileOptions;
  /** How many files one batch may read from. */
  readonly maxFiles: number;
}
