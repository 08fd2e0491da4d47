import { setImmediate } from 'node:timers/promises';
import { isRemote } from '../../storage/location.js';
import type { Intake, Position, Slice, SourceContext } from '../source.js';
import { BatchDraft } from './batch.js';
import { type FileEntry, type FileRange, type FileSpan, STARTED_KEY } from './checkpoint.js';
import type { Definition } from './definition.js';
import { FilePlanner, type Outcome } from './file-planner.js';
import { ShortRead } from './format.js';
import { Inflater } from './gzip.js';
import { type Catalog, READ_AHEAD_FILES } from './volume.js';
import { type WatchedFile, Watcher } from './watcher.js';

/** The longest that a stop waits to see whether a file is still being written. */
const STOP_SETTLE_MS = 1000;
const USUAL_GZIP_RATIO = 4;
const OPENS_PER_TURN = 100;

const keyOf = ({ id, digest, start, end }: FileSpan): string => `${id} ${digest} ${start} ${end}`;

function oldestFirst(a: WatchedFile, b: WatchedFile): number {
  return a.modifiedMs - b.modifiedMs || (a.path < b.path ? -1 : 1);
}

/** The driver's side of a file source. */
export class FileIntake implements Intake<FileRange> {
  readonly #position: Position<FileEntry>;
  readonly #watcher: Watcher;
  /** Gzip cannot be entered midway, so the driver inflates it once and keeps the bytes until their commit. */
  readonly #inflated = new Map<string, Uint8Array>();
  #gzip: { key: string; inflater: Inflater } | undefined;
  #sizesAtStop: Map<string, number> | undefined;
  #hasWaitedAtStop = false;
  #lagBytes = 0;

  private constructor(
    private readonly definition: Definition,
    private readonly catalog: Catalog,
    private readonly context: SourceContext,
  ) {
    this.#position = context.position as Position<FileEntry>;
    this.#watcher = new Watcher(catalog, definition.options.filter, context);
  }

  static async open(definition: Definition, catalog: Catalog, context: SourceContext): Promise<FileIntake> {
    const intake = new FileIntake(definition, catalog, context);
    if (definition.options.newFilesOnly && context.position.size === 0) await intake.#skipPresentFiles();
    // A wrong address or key shows now, and not at the first tick.
    else if (isRemote(definition.pattern)) await intake.#watcher.scan({ thorough: true });
    return intake;
  }

  async plan(maxBytes: number): Promise<Slice<FileRange>[]> {
    const { slices, isWaiting } = await this.#planOnce(maxBytes);
    if (slices.length > 0 || !isWaiting || !this.#sizesAtStop || this.#hasWaitedAtStop) return slices;
    await this.context.clock.sleep(Math.min(STOP_SETTLE_MS, this.context.settings.fileSettleMs));
    this.#hasWaitedAtStop = true;
    return this.plan(maxBytes);
  }

  lagBytes(): number {
    return this.#lagBytes;
  }

  attach(range: FileRange): Uint8Array[] {
    if (!range.some((span) => span.gzip)) return [];
    return range.map((span) => this.#inflated.get(keyOf(span)) ?? new Uint8Array());
  }

  async release(ranges: FileRange[]): Promise<void> {
    for (const span of ranges.flat()) this.#inflated.delete(keyOf(span));
  }

  async stop(): Promise<void> {
    this.#sizesAtStop ??= new Map(
      (await this.#watcher.scan({ thorough: true })).map(({ id, size }) => [id, size]),
    );
  }

  async close(): Promise<void> {
    this.#closeInflater();
    this.#inflated.clear();
  }

  async #skipPresentFiles(): Promise<void> {
    const entries = new Map<string, FileEntry>();
    for (const [index, watched] of (await this.#watcher.scan({ thorough: true })).entries()) {
      if (index % OPENS_PER_TURN === 0) await setImmediate();
      const { id, path, size } = watched;
      const file = this.catalog.open(watched, []);
      if (typeof file !== 'object') continue;
      try {
        entries.set(id, { path, size, digest: file.digest(size), offset: size, state: 'skipped' });
      } finally {
        file.close();
      }
    }
    for (const [id, entry] of entries) this.#position.set(id, entry);
    this.context.position.set(STARTED_KEY, true);
  }

  async #planOnce(maxBytes: number): Promise<{ slices: Slice<FileRange>[]; isWaiting: boolean }> {
    const sizesAtStop = this.#sizesAtStop;
    const files = (await this.#watcher.scan({ thorough: sizesAtStop !== undefined }))
      .filter(({ id, isDrained }) => !isDrained && (this.#sizesAtStop?.has(id) ?? true))
      .sort(oldestFirst);
    const draft = new BatchDraft(maxBytes, this.#expectedBytes(files));
    const drained: WatchedFile[] = [];
    let isFull = false;
    let isWaiting = false;
    for (const [index, file] of files.entries()) {
      isFull = !this.#hasRoomFor(file, draft);
      if (isFull) break;
      if (index % OPENS_PER_TURN === 0) await setImmediate();
      const outcome = await this.#visit(file, files.slice(index + 1, index + 1 + READ_AHEAD_FILES), draft);
      if (outcome === 'drained') drained.push(file);
      isWaiting ||= outcome === 'waiting';
    }
    this.#apply(draft);
    for (const file of drained) {
      file.isDrained = true;
      // A file that is rewritten again and again must not keep a stop from ending.
      sizesAtStop?.delete(file.id);
    }
    this.#lagBytes =
      isFull || draft.isFull ? this.#expectedBytes(files.filter(({ isDrained }) => !isDrained)) : 0;
    return { slices: draft.slices, isWaiting };
  }

  #hasRoomFor(file: WatchedFile, draft: BatchDraft): boolean {
    const { maxFiles, prefersWholeFiles } = this.definition.batching;
    if (draft.isFull || draft.fileCount >= maxFiles) return false;
    return !prefersWholeFiles || draft.fileCount === 0 || this.#expectedBytes([file]) <= draft.leftBytes;
  }

  #expectedBytes(files: WatchedFile[]): number {
    return files.reduce((sum, { id, path, size }) => {
      const entry = this.#position.get(id);
      const isGzip = entry?.gzip ?? path.endsWith('.gz');
      const offset = entry?.offset ?? 0;
      return sum + (isGzip ? Math.max(size, size * USUAL_GZIP_RATIO - offset) : Math.max(0, size - offset));
    }, 0);
  }

  async #visit(watched: WatchedFile, upcoming: WatchedFile[], draft: BatchDraft): Promise<Outcome> {
    const { id, path } = watched;
    const file = this.catalog.open(watched, upcoming);
    if (!file) return 'waiting';
    if (file === 'denied') {
      // The reader runs into the same refusal and reports it. A change of permissions brings the file back.
      if (!this.#isStill(watched)) return 'waiting';
      draft.add({ id, path, size: 0, digest: '', start: 0, end: 0 });
      return 'drained';
    }
    try {
      const size = Math.min(watched.size, file.size, this.#sizesAtStop?.get(id) ?? watched.size);
      const key = `${id} ${watched.version}`;
      const visit = {
        id,
        file,
        size,
        isStill: size === file.size && this.#isStill(watched),
        entry: this.#position.get(id),
        format: this.definition.format,
        maxLineBytes: this.context.settings.maxLineBytes,
        inflater: () => this.#inflaterFor(key, size),
      };
      const outcome = await new FilePlanner(visit, draft).plan();
      if (outcome === 'drained' && this.#gzip?.key === key) this.#closeInflater();
      return outcome;
    } catch (error) {
      // It has changed since it was listed, which the next listing will show.
      if (error instanceof ShortRead) return 'waiting';
      throw error;
    } finally {
      file.close();
    }
  }

  #isStill({ isWhole, stillSinceMs }: WatchedFile): boolean {
    const { clock, settings } = this.context;
    return isWhole || this.#hasWaitedAtStop || clock.nowMs() - stillSinceMs >= settings.fileSettleMs;
  }

  /** Files are worked off in order, so one inflater at a time is enough. */
  #inflaterFor(key: string, size: number): Inflater {
    if (this.#gzip?.key !== key) this.#closeInflater();
    this.#gzip ??= { key, inflater: new Inflater(size) };
    return this.#gzip.inflater;
  }

  #closeInflater(): void {
    this.#gzip?.inflater.close();
    this.#gzip = undefined;
  }

  #apply(draft: BatchDraft): void {
    for (const remark of draft.remarks) this.context.log(remark);
    for (const id of this.#watcher.forgotten()) this.#position.delete(id);
    for (const [id, entry] of draft.entries) this.#position.set(id, entry);
    for (const [span, bytes] of draft.inflated) this.#inflated.set(keyOf(span), bytes);
  }
}
