import type { Position, SourceContext } from '../source.js';
import { type FileEntry, STARTED_KEY } from './checkpoint.js';
import type { FileInfo } from './disk.js';
import type { FileOptions } from './options.js';
import type { Catalog } from './volume.js';

/** Outlasts a rename that races with a listing, and a folder that is swapped or remounted. */
const FORGET_AFTER_MS = 60_000;
const NEVER = Number.POSITIVE_INFINITY;
/** In a folder of more files, those that have long been still are only looked at now and then. */
const LARGE_FOLDER_FILES = 1000;
const DORMANT_AFTER_MS = 60_000;
const DORMANT_CHECK_MS = 10_000;

export interface WatchedFile extends FileInfo {
  stillSinceMs: number;
  /** This version of the file has nothing left to plan, so it need not be opened. */
  isDrained: boolean;
}

/** What the folder holds, and since when. None of it has to outlive the attempt. */
export class Watcher {
  #files = new Map<string, WatchedFile>();
  #missingSinceMs = new Map<string, number>();
  #warnings = new Set<string>();
  #fullScanMs = -NEVER;

  constructor(
    private readonly catalog: Catalog,
    private readonly filter: FileOptions['filter'],
    private readonly context: SourceContext,
  ) {}

  /** Unless `thorough`, a change to a dormant file may show a little late. */
  async scan({ thorough }: { thorough: boolean }): Promise<WatchedFile[]> {
    const dormant = thorough ? undefined : this.#dormantFiles();
    if (!dormant) this.#fullScanMs = this.context.clock.nowMs();
    const { files, warnings } = await this.catalog.list({
      filter: this.filter,
      mayRepeat: dormant && [...this.#files.values()].some(({ isDrained }) => !isDrained),
      recall: (path) => dormant?.get(path),
    });
    for (const warning of warnings) if (!this.#warnings.has(warning)) this.context.log(warning);
    this.#warnings = new Set(warnings);
    const nowMs = this.context.clock.nowMs();
    this.#followStrays(files, nowMs);
    const watched = [...files.values()].map((file) => this.#watch(file, nowMs));
    this.#files = new Map(watched.map((file) => [file.id, file]));
    return watched;
  }

  /** The ids of files that are gone for good. An empty folder may be an unmounted one, and proves nothing. */
  forgotten(): string[] {
    if (this.#files.size === 0) return [];
    const deadlineMs = this.context.clock.nowMs() - FORGET_AFTER_MS;
    return [...this.#missingSinceMs].filter(([, sinceMs]) => sinceMs <= deadlineMs).map(([id]) => id);
  }

  /** By path. Gives nothing when it is time to look at every file. */
  #dormantFiles(): Map<string, FileInfo> | undefined {
    const nowMs = this.context.clock.nowMs();
    const isCheckDue = Math.abs(nowMs - this.#fullScanMs) >= DORMANT_CHECK_MS;
    if (isCheckDue || this.#files.size <= LARGE_FOLDER_FILES) return undefined;
    const dormant = new Map<string, FileInfo>();
    for (const file of this.#files.values()) {
      if (file.isDrained && nowMs - file.stillSinceMs >= DORMANT_AFTER_MS) dormant.set(file.path, file);
    }
    return dormant;
  }

  #watch(file: FileInfo, nowMs: number): WatchedFile {
    const known = this.#files.get(file.id);
    if (known?.version === file.version && known.path === file.path) {
      known.stillSinceMs = Math.min(known.stillSinceMs, nowMs);
      return known;
    }
    // The file's own time comes from another clock, so it only counts until a change has been seen.
    const isUnwritten = known?.size === file.size && known.modifiedMs === file.modifiedMs;
    const sinceMs = known ? (isUnwritten ? known.stillSinceMs : nowMs) : file.modifiedMs;
    return { ...file, stillSinceMs: Math.min(sinceMs, nowMs), isDrained: false };
  }

  /** Adds files that were begun and then rotated to a name that does not match, lest their last lines be lost. */
  #followStrays(files: Map<string, FileInfo>, nowMs: number): void {
    const findStray = this.catalog.strayFinder?.();
    const missingSinceMs = new Map<string, number>();
    for (const [id, { path }] of this.context.position as Position<FileEntry>) {
      if (id === STARTED_KEY || files.has(id)) continue;
      const sinceMs = this.#missingSinceMs.get(id);
      const stray = findStray?.(id, path, sinceMs === undefined);
      if (stray) files.set(id, stray);
      else missingSinceMs.set(id, Math.min(sinceMs ?? NEVER, files.size > 0 ? nowMs : NEVER));
    }
    this.#missingSinceMs = missingSinceMs;
  }
}
