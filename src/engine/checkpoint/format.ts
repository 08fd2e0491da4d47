import type { Frame } from '../data/frame.js';
import type { Slice } from '../sources/source.js';
import type { Segment } from '../state/step-state.js';
import type { Storage } from '../storage/storage.js';
import { FileSeries } from './file-series.js';

// What a checkpoint's files hold. Every later release must read these shapes.

/** Which state belongs to which step. A new layout is written when the job or its code changes. */
export interface Layout {
  checkpointId: string;
  jobKey: string;
  keyGroups: number;
  /** Batches and windows are aligned to this time. */
  zeroTimeMs: number;
  /** Once set, a checkpoint without commits has lost them. */
  hasCommits: boolean;
  steps: StoredStep[];
  outputs: StoredOutput[];
  /** The entries that sources chose as their first positions, by slot, until a plan holds them. */
  starts?: [slot: number, entries: [string, unknown][]][];
  /** Slots and output ids are never reused, so what a dropped step left is never mistaken. */
  nextSlot: number;
  nextOutputId: number;
}

export interface StoredStep {
  slot: number;
  kind: 'source' | 'state';
  name: string | null;
  signature: string;
}

export interface StoredOutput {
  outputId: number;
  signature: string;
}

/** All that is needed to run a batch again with the same rows in each partition. */
export interface Plan {
  batchId: number;
  timeMs: number;
  partitions: number;
  inputs: { slot: number; slices: Slice<unknown>[] }[];
  /** How planning moved the sources' positions. */
  positions: Segment[];
  /** Only for a structured query. */
  eventTime?: { watermarkMs: number | null; isDraining: boolean };
}

export interface Commit {
  batchId: number;
  timeMs: number;
  steps: StepMark[];
  segments: Segment[];
  /** The latest earlier commit that has segments. The state is this chain, back to `oldestBatchId`. */
  previousBatchId: number | null;
  oldestBatchId: number;
}

export interface StepMark {
  slot: number;
  /** The last batch in which the step ran. A thread's cached state is good if it has this version. */
  version: number;
  /** Whether it is a window with records in it. */
  holdsData: boolean;
}

/** What a receiver stored in one group commit. */
export interface ReceivedBlock {
  frames: Frame[];
  /** The newest cursor stored up to and with this block, encoded. */
  cursor: Uint8Array | null;
}

export interface Owner {
  /** Processes with the same value see the same process ids. */
  machine: string;
  pid: number;
  /** Tells the process from a later one that got the same id, where the system reveals it. */
  processStart: string | null;
  expiresAtMs: number;
  isReleased: boolean;
}

const RECEIVED_FOLDER = 'received';

export class CheckpointFiles {
  readonly owners: FileSeries<Owner>;
  readonly layouts: FileSeries<Layout>;
  readonly plans: FileSeries<Plan>;
  readonly commits: FileSeries<Commit>;

  constructor(readonly storage: Storage) {
    this.owners = new FileSeries(storage, 'owners');
    this.layouts = new FileSeries(storage, 'layouts');
    this.plans = new FileSeries(storage, 'plans');
    this.commits = new FileSeries(storage, 'commits');
  }

  /** A receiver's write-ahead log. */
  received(slot: number): FileSeries<ReceivedBlock> {
    return new FileSeries(this.storage, `${RECEIVED_FOLDER}/${slot}`);
  }

  async receivedSlots(): Promise<number[]> {
    return (await this.storage.list(RECEIVED_FOLDER)).filter((name) => /^\d+$/.test(name)).map(Number);
  }
}
