import type { Format } from './format.js';
import type { FileOptions } from './options.js';

export interface Batching {
  /** How many files one batch may read from. */
  maxFiles: number;
  /** Whether a file that does not fit waits for the next batch, since a part of one would have to be copied. */
  prefersWholeFiles: boolean;
}

/** A file source as the job defined it. */
export interface Definition<Row = unknown> {
  /** An absolute path, a URL, or a glob of either. */
  readonly pattern: string;
  readonly format: Format<Row>;
  readonly options: FileOptions;
  readonly batching: Batching;
}
