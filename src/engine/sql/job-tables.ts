import { CheckpointFiles, type StoredStep } from '../checkpoint/format.js';
import { readSegments } from '../checkpoint/history.js';
import { forEachRecord } from '../data/frame.js';
import { errorCode } from '../errors.js';
import { emitValues, KEYED_STATE_SIGNATURES } from '../operators/keyed-state.js';
import type { Conf } from '../settings.js';
import { StepState } from '../state/step-state.js';
import { OUT_OF_MEMORY } from './memory.js';
import { type Commits, commitsIn } from './pinned-commits.js';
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
  /** The job's, where it is needed to reach the checkpoint. */
  conf?: Conf;
}

const MAX_TRIES = 20;
const FINAL_CODES = [OUT_OF_MEMORY, 'CONNECTOR_REFUSED', 'STORAGE_UNAVAILABLE'];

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

async function readOnce(
  places: TablePlaces,
  commits: Commits,
  choose: (names: string[]) => string[],
): Promise<JobTables> {
  const files = new CheckpointFiles(commits.storage);
  const states = await namedStates(files);
  const views = openViews(places.viewsDir, places.memoryBytes);
  try {
    const names = [...new Set([...views.readers.keys(), ...states.keys()])].sort();
    const wanted = choose(names);
    const slotOf = (name: string): number => states.get(name)?.slot as number;
    const slots = wanted.filter((name) => !views.readers.has(name)).map(slotOf);
    const newestBatchId = (await commits.pin(slots.length > 0)).at(-1) ?? null;
    // Views follow their commit, so it is they that say which batch both have.
    const batchId = views.batch?.checkpointDir === places.checkpointDir ? views.batch.batchId : newestBatchId;
    const segments =
      batchId === null || slots.length === 0
        ? []
        : await readSegments(files, batchId, ({ slot }) => slots.includes(slot));
    const rowsOf = (name: string): Rows =>
      viewRows(views, name) ?? stateRows(new StepState(slotOf(name), segments));
    return { batchId, names, chosen: new Map(wanted.map((name) => [name, rowsOf(name)])) };
  } finally {
    commits.unpin();
  }
}

/** Reads a running job's views and named state, all as of one batch. It takes no lock, and so may have to try again. */
export async function readJobTables(
  places: TablePlaces,
  choose: (names: string[]) => string[],
): Promise<JobTables> {
  const commits = commitsIn(places.checkpointDir, places.conf ?? {}, places.memoryBytes);
  for (let tries = 1; ; tries++) {
    try {
      return await readOnce(places, commits, choose);
    } catch (error) {
      if (tries === MAX_TRIES || FINAL_CODES.includes(errorCode(error) ?? '')) throw error;
    }
  }
}
