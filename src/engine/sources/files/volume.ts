import type { ReadContext, SourceContext } from '../source.js';
import type { FileSpan } from './checkpoint.js';
import type { FileInfo } from './disk.js';
import type { Listing, ListOptions } from './listing.js';

/** How many files a remote volume may fetch ahead of the one at hand. */
export const READ_AHEAD_FILES = 8;

export interface ReadableFile {
  readonly path: string;
  readonly size: number;
  /** Short only at the end of the file. The next call may overwrite the result. It may throw `ShortRead`. */
  read(start: number, length: number): Buffer | Promise<Buffer>;
  /** Stands for the first `size` bytes. It is part of the checkpoint format. */
  digest(size: number): string;
  close(): void;
}

export type Opened = ReadableFile | 'denied' | undefined;

/** Finds a file that was begun under `path` and is not listed. A search is only worth it when the file has just gone. */
export type StrayFinder = (id: string, path: string, maySearch: boolean) => FileInfo | undefined;

/** The driver's view of a source's files. */
export interface Catalog {
  list(options: ListOptions): Promise<Listing>;
  /** For one scan, where files keep their ids through a rename. */
  strayFinder?(): StrayFinder;
  /** For a file of the latest listing. `upcoming` are likely to be opened next. */
  open(file: FileInfo, upcoming: readonly FileInfo[]): Opened;
}

/** Opens the files of a range, in the order of its spans. */
export type Finder = (span: FileSpan, index: number) => Promise<Opened>;

/** Where a source's files are: on a disk, or in remote storage. */
export interface Volume {
  catalog(context: SourceContext): Catalog;
  finder(range: readonly FileSpan[], context: ReadContext): Finder;
}
