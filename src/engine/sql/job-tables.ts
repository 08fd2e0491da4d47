import { closeSync, openSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CheckpointFiles, type StoredStep } from '../checkpoint/format.js';
import { readSegments } from '../checkpoint/history.js';
import { forEachRecord } from '../data/frame.js';
import { errorCode } from '../errors.js';
import { emitValues, KEYED_STATE_SIGNATURES } from '../operators/keyed-state.js';
import { StepState } from '../state/step-state.js';
import { LocalStorage } from '../storage/local-storage.js';
import { OUT_OF_MEMORY, readWithin } from './memory.js';
import { type OpenViews, openViews, type View } from './view-folder.js';

/** Rows that can be gone through more than once. */
export interface Rows {
  forEach(visit: (row: unknown) => void): void;
  /** They shape the columns, and are not in the table. */
  samples: unknown[];
  columns?: View['columns'];
}

export interface JobTables {
  /** The committed batch that all tables show, if there is one. */
  batchId: number | null;
  /** All that there are, in lower case. */
  names: string[];
  chosen: Map<string, Rows>;
}

export interface TablePlaces {
  /** What reading them may take. */
  memoryBytes: number;
  viewsDir: string;
  checkpointDir: string;
}

const MAX_TRIES = 20;

/** Holds the commits of this moment open, so that the job's clean-up cannot take them from a slow reader. */
class PinnedCommits extends LocalStorage {
  private readonly descriptors = new Map<string, number>();

  constructor(
    dir: string,
    private readonly memoryBytes: number,
  ) {
    super(dir);
  }

  pin(): this {
    const dir = this.locate('commits');
    for (const name of orIfMissing(() => readdirSync(dir), []).filter((each) => /^\d+$/.test(each)))
      orIfMissing(() => this.descriptors.set(`commits/${name}`, openSync(join(dir, name), 'r')), undefined);
    return this;
  }

  get newestBatchId(): number | null {
    const ids = [...this.descriptors.keys()].map((path) => Number(path.split('/')[1]));
    return ids.length > 0 ? Math.max(...ids) : null;
  }

  override async read(path: string): Promise<Uint8Array | undefined> {
    const descriptor = this.descriptors.get(path);
    return descriptor === undefined ? super.read(path) : readWithin(this.memoryBytes, descriptor);
  }

  close(): void {
    for (const descriptor of this.descriptors.values()) closeSync(descriptor);
  }
}

function orIfMissing<Result>(work: () => Result, fallback: Result): Result {
  try {
    return work();
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return fallback;
    throw error;
  }
}

async function namedStates(files: CheckpointFiles): Promise<Map<string, StoredStep>> {
  const layoutId = (await files.layouts.ids()).at(-1);
  const steps = layoutId === undefined ? [] : (await files.layouts.read(layoutId)).steps;
  const named = steps.filter(
    ({ name, signature }) => name !== null && KEYED_STATE_SIGNATURES.includes(signature),
  );
  return new Map(named.map((step) => [(step.name as string).toLowerCase(), step]));
}

function stateRows(state: StepState): Rows {
  return {
    samples: [{ key: null, value: null }],
    forEach(visit) {
      const visitPair = (pair: unknown): void =>
        visit({ key: (pair as unknown[])[0], value: (pair as unknown[])[1] });
      for (const group of state.usedGroups()) emitValues(group, visitPair);
    },
  };
}

function viewRows({ readers }: OpenViews, name: string): Rows | undefined {
  const view = readers.get(name)?.();
  return (
    view && {
      samples: view.samples,
      columns: view.columns,
      forEach(visit) {
        for (const frame of view.frames) forEachRecord(frame, visit);
      },
    }
  );
}

async function readOnce(places: TablePlaces, choose: (names: string[]) => string[]): Promise<JobTables> {
  const views = openViews(places.viewsDir, places.memoryBytes);
  const commits = new PinnedCommits(places.checkpointDir, places.memoryBytes).pin();
  try {
    // Views follow their commit, so it is they that say which batch both have.
    const batchId =
      views.batch?.checkpointDir === places.checkpointDir ? views.batch.batchId : commits.newestBatchId;
    const files = new CheckpointFiles(commits);
    const states = await namedStates(files);
    const names = [...new Set([...views.readers.keys(), ...states.keys()])].sort();
    const wanted = choose(names);
    const slotOf = (name: string): number => states.get(name)?.slot as number;
    const slots = wanted.filter((name) => !views.readers.has(name)).map(slotOf);
    const segments =
      batchId === null || slots.length === 0
        ? []
        : await readSegments(files, batchId, ({ slot }) => slots.includes(slot));
    const rowsOf = (name: string): Rows =>
      viewRows(views, name) ?? stateRows(new StepState(slotOf(name), segments));
    return { batchId, names, chosen: new Map(wanted.map((name) => [name, rowsOf(name)])) };
  } finally {
    commits.close();
  }
}

/** Reads a running job's views and named state, all as of one batch. It takes no lock, and so may have to try again. */
export async function readJobTables(
  places: TablePlaces,
  choose: (names: string[]) => string[],
): Promise<JobTables> {
  for (let tries = 1; ; tries++) {
    try {
      return await readOnce(places, choose);
    } catch (error) {
      if (tries === MAX_TRIES || errorCode(error) === OUT_OF_MEMORY) throw error;
    }
  }
}
