import { plannedOf } from '../sources/receivers/received-log.js';
import { type Segment, StepState } from '../state/step-state.js';
import { StoredPosition } from '../state/stored-position.js';
import { TABLE_SIGNATURE, tableSegmentsOf } from '../state/table-segment.js';
import type { Storage } from '../storage/storage.js';
import { FORMAT_VERSION } from './file-series.js';
import { CheckpointFiles, type StoredOutput, type StoredStep } from './format.js';
import { readSegments } from './history.js';
import { stepIdOf } from './layout.js';
import { readOwner } from './ownership.js';
import { systemProcesses } from './process-identity.js';
import { surveyCheckpoint } from './survey.js';

export interface StepSummary extends Pick<StoredStep, 'kind' | 'signature'> {
  id: string;
  entries: number;
  storedBytes: number;
  /** What a receiver has acknowledged and no committed batch has processed. */
  unprocessedBlocks: number;
}

export interface CheckpointSummary {
  checkpointId: string;
  formatVersion: number;
  keyGroups: number;
  /** Null when no job is running on it. */
  owner: { machine: string; pid: number } | null;
  lastCommit: { batchId: number; timeMs: number } | null;
  /** A batch that is logged and will be run again. */
  pendingBatch: { batchId: number; timeMs: number } | null;
  steps: StepSummary[];
  outputs: StoredOutput[];
}

function batchOf(batch: { batchId: number; timeMs: number } | undefined): CheckpointSummary['lastCommit'] {
  return batch ? { batchId: batch.batchId, timeMs: batch.timeMs } : null;
}

/** Verifies every file that the checkpoint needs, and changes none. Resolves to `undefined` where there is none. */
export async function inspectCheckpoint(storage: Storage): Promise<CheckpointSummary | undefined> {
  const files = new CheckpointFiles(storage);
  const survey = await surveyCheckpoint(files);
  if (!survey) return undefined;
  const { layout, lastCommit, pendingPlan } = survey;
  const segments = lastCommit ? await readSegments(files, lastCommit.batchId, () => true) : [];
  const steps: StepSummary[] = [];
  for (const step of layout.steps) steps.push(await summarise(files, step, segments));
  return {
    checkpointId: layout.checkpointId,
    formatVersion: FORMAT_VERSION,
    keyGroups: layout.keyGroups,
    owner: await runningOwner(files),
    lastCommit: batchOf(lastCommit),
    pendingBatch: batchOf(pendingPlan),
    steps,
    outputs: layout.outputs,
  };
}

/** Whether deleting the checkpoint would lose records that a receiver has acknowledged. */
export async function holdsUnprocessedRecords(storage: Storage): Promise<boolean> {
  const files = new CheckpointFiles(storage);
  const slots = await files.receivedSlots();
  if (slots.length === 0) return false;
  const lastCommit = (await surveyCheckpoint(files))?.lastCommit;
  const positions = lastCommit
    ? await readSegments(files, lastCommit.batchId, ({ slot }) => slots.includes(slot))
    : [];
  for (const slot of slots)
    if ((await unprocessedIds(files, new StepState(slot, positions))).length > 0) return true;
  return false;
}

async function unprocessedIds(files: CheckpointFiles, state: StepState): Promise<number[]> {
  const ids = await files.received(state.slot).ids();
  return ids.filter((id) => id >= plannedOf(new StoredPosition(state)).nextBlock);
}

async function summarise(
  files: CheckpointFiles,
  step: StoredStep,
  segments: Segment[],
): Promise<StepSummary> {
  const own = segments.filter(({ slot }) => slot === step.slot);
  const isTable = step.signature.startsWith(TABLE_SIGNATURE);
  const state = new StepState(step.slot, isTable ? [] : own);
  const unprocessed = await unprocessedIds(files, state);
  const log = files.received(step.slot);
  for (const id of unprocessed) await (id === unprocessed.at(-1) ? log.readUnlessTorn(id) : log.read(id));
  return {
    id: stepIdOf(step),
    kind: step.kind,
    signature: step.signature,
    entries: isTable
      ? (tableSegmentsOf(own).at(-1)?.tableRows ?? 0)
      : state.usedGroups().reduce((sum, group) => sum + group.entryCount, 0),
    storedBytes: own.reduce((sum, { bytes }) => sum + bytes.length, 0),
    unprocessedBlocks: unprocessed.length,
  };
}

async function runningOwner(files: CheckpointFiles): Promise<CheckpointSummary['owner']> {
  const epoch = (await files.owners.ids()).at(-1);
  const owner = epoch === undefined ? undefined : await readOwner(files, epoch);
  if (!owner || owner.isReleased) return null;
  const status = systemProcesses.statusOf(owner);
  const isRunning = status === 'alive' || (status === 'unknown' && owner.expiresAtMs > Date.now());
  return isRunning ? { machine: owner.machine, pid: owner.pid } : null;
}
