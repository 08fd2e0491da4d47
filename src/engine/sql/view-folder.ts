import { closeSync, mkdirSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { countRecords, type Frame, readRecords } from '../data/frame.js';
import { decodeShared } from '../data/reader.js';
import { encode } from '../data/writer.js';
import { errorCode, messageOf } from '../errors.js';
import { readWithin } from './memory.js';

// A job hands its views to queries through a folder, so that no query ever waits on the job, or the job on a
// query. It is a cache: nothing is synced, and each attempt starts it afresh.

export interface View {
  frames: readonly Frame[];
  /** Rows that are not in the view, and say what its columns are while it is empty. */
  samples: unknown[];
  /** Where they are known. Each row is then an array of its values, as DuckDB writes them in text. */
  columns?: { name: string; type: string }[] | undefined;
}

export interface CommittedBatch {
  checkpointDir: string | undefined;
  /** Null before a stream's first. */
  batchId: number | null;
}

/** Replacing this file is what makes all views of a batch appear at once. */
interface Manifest extends CommittedBatch {
  files: [name: string, file: string][];
}

const MANIFEST = 'manifest.json';
const SAMPLE_ROWS = 100;

/** The job's side. */
export class ViewPublisher {
  private readonly pending = new Map<string, View>();
  private readonly samples = new Map<string, unknown[]>();
  private readonly files = new Map<string, string>();
  private readonly replaced: string[] = [];
  private fileCount = 0;
  private isFailing = false;

  constructor(
    private readonly dir: string,
    private readonly log: (message: string) => void,
  ) {
    rmSync(dir, { recursive: true, force: true });
  }

  /** The view shows from the next commit on. As in SQL, the case of its name does not matter. */
  register(givenName: string, { frames, samples, columns }: View): void {
    const name = givenName.toLowerCase();
    const isEmpty = countRecords(frames) === 0;
    if (!isEmpty && !columns) this.samples.set(name, readRecords(frames, SAMPLE_ROWS));
    this.pending.set(name, { frames, columns, samples: isEmpty ? (this.samples.get(name) ?? samples) : [] });
  }

  /** Never throws, since a job must not fail for the sake of those who watch it. */
  publish(batch: CommittedBatch): void {
    if (this.pending.size + this.files.size === 0) return;
    try {
      mkdirSync(this.dir, { recursive: true });
      for (const [name, view] of this.pending) this.write(name, view);
      const manifest: Manifest = { ...batch, files: [...this.files] };
      writeFileSync(join(this.dir, `${MANIFEST}.new`), JSON.stringify(manifest));
      renameSync(join(this.dir, `${MANIFEST}.new`), join(this.dir, MANIFEST));
      for (const file of this.replaced.splice(0)) rmSync(join(this.dir, file), { force: true });
      this.isFailing = false;
    } catch (error) {
      if (!this.isFailing)
        this.log(`Views cannot be updated, so queries see older ones: ${messageOf(error)}`);
      this.isFailing = true;
    }
  }

  private write(name: string, view: View): void {
    writeFileSync(join(this.dir, String(this.fileCount)), encode(view));
    const before = this.files.get(name);
    if (before) this.replaced.push(before);
    this.files.set(name, String(this.fileCount++));
    this.pending.delete(name);
  }
}

/** The views of one batch. Their files are held open, so the job may replace them meanwhile. */
export interface OpenViews {
  batch: CommittedBatch | undefined;
  readers: Map<string, () => View>;
}

/** Throws if the job replaces a file before it is open. Try again then. */
export function openViews(dir: string, memoryBytes: number): OpenViews {
  let manifest: Manifest;
  try {
    manifest = JSON.parse(readFileSync(join(dir, MANIFEST), 'utf8'));
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return { batch: undefined, readers: new Map() };
    throw error;
  }
  const readers = manifest.files.map(([name, file]): [string, () => View] => {
    const descriptor = openSync(join(dir, file), 'r');
    const read = (): View => {
      const bytes = readWithin(memoryBytes, descriptor);
      closeSync(descriptor);
      return decodeShared(bytes);
    };
    return [name, read];
  });
  return { batch: manifest, readers: new Map(readers) };
}
