import { isDeepStrictEqual } from 'node:util';
import type { Segment } from '../state/step-state.js';
import { Compaction } from './compaction.js';
import type { CheckpointFiles, Commit, Layout, Plan, StepMark } from './format.js';
import { readSegments, walkHistory } from './history.js';
import { Ownership } from './ownership.js';
import { type RecoveryContext, recover } from './recovery.js';
import type { Survey } from './survey.js';

type CommitHeader = Omit<Commit, 'segments'>;

/** An open checkpoint, for its one writer. A batch is logged with `logPlan`, run, and then committed. */
export class Checkpoint {
  readonly layout: Layout;
  private layoutId: number;
  private readonly compaction = new Compaction();
  private last: CommitHeader | undefined;
  private pending: Plan | undefined;
  /** The commit files on the disk, oldest first. */
  private kept: { batchId: number; hasSegments: boolean }[] = [];

  private constructor(
    readonly files: CheckpointFiles,
    readonly ownership: Ownership,
    survey: Survey,
  ) {
    this.layout = survey.layout;
    this.layoutId = survey.layoutId;
    this.last = survey.lastCommit && headerOf(survey.lastCommit);
    this.pending = survey.pendingPlan;
  }

  /** Reads every file that the state needs, so that damage shows before any batch runs. */
  static async open(context: RecoveryContext): Promise<Checkpoint> {
    const ownership = await Ownership.take(context);
    try {
      const checkpoint = new Checkpoint(context.files, ownership, await recover(context));
      await checkpoint.takeStock();
      return checkpoint;
    } catch (error) {
      await ownership.release();
      throw error;
    }
  }

  get lastCommit(): CommitHeader | undefined {
    return this.last;
  }

  /** A batch that is logged and not committed. It must run before any other. */
  get pendingPlan(): Plan | undefined {
    return this.pending;
  }

  get hasBatches(): boolean {
    return this.last !== undefined || this.pending !== undefined;
  }

  markOf(slot: number): StepMark | undefined {
    return this.last?.steps.find((mark) => mark.slot === slot);
  }

  /** What some steps have stored, oldest first. A logged batch will be run again as it was, so sources stand behind it. */
  async historyOf(slots: readonly number[]): Promise<Segment[]> {
    const isWanted = ({ slot }: Segment): boolean => slots.includes(slot);
    const committed = this.last ? await readSegments(this.files, this.last.batchId, isWanted) : [];
    return [...committed, ...(this.pending?.positions.filter(isWanted) ?? [])];
  }

  rewritesOf(slot: number): number[] {
    return this.compaction.rewritesOf(slot);
  }

  /** A source that begins at "now" must begin at the same place if the stream ends before its first batch. */
  async noteStarts(starts: NonNullable<Layout['starts']>): Promise<void> {
    if (isDeepStrictEqual(starts, this.layout.starts ?? [])) return;
    this.layout.starts = starts;
    await this.ownership.assertHeld();
    await this.saveLayout();
  }

  async logPlan(plan: Plan): Promise<void> {
    await this.files.plans.create(plan.batchId, plan);
    // Checked after the write: a replaced owner must not run a batch that the new one never saw.
    await this.ownership.assertHeld();
    this.pending = plan;
  }

  /** Stores positions and state in one file, so they can only move together. */
  async commit({ batchId, timeMs, positions }: Plan, steps: StepMark[], changes: Segment[]): Promise<void> {
    const segments = [...positions, ...changes].filter(({ slot }) => this.hasSlot(slot));
    this.compaction.advance(batchId, segments);
    const header: CommitHeader = {
      batchId,
      timeMs,
      steps,
      previousBatchId: this.kept.findLast((file) => file.hasSegments)?.batchId ?? null,
      oldestBatchId: this.compaction.oldestBatchId ?? batchId,
    };
    await this.ownership.assertHeld();
    await this.files.commits.create(batchId, { ...header, segments });
    const previous = this.last;
    this.last = header;
    this.pending = undefined;
    this.kept.push({ batchId, hasSegments: segments.length > 0 });
    await this.ownership.assertHeld();
    if (!this.layout.hasCommits) await this.noteFirstCommit();
    if (previous) await this.deleteAllBefore(previous);
  }

  private hasSlot(slot: number): boolean {
    return this.layout.steps.some((step) => step.slot === slot);
  }

  private async takeStock(): Promise<void> {
    const history: { batchId: number; sizes: [Omit<Segment, 'bytes'>, number][] }[] = [];
    for await (const { commit, live } of this.last ? walkHistory(this.files, this.last.batchId) : []) {
      const sizes = live.map(({ bytes, ...unit }): [typeof unit, number] => [unit, bytes.length]);
      history.unshift({ batchId: commit.batchId, sizes });
      this.kept.unshift({ batchId: commit.batchId, hasSegments: commit.segments.length > 0 });
    }
    for (const { batchId, sizes } of history) {
      for (const [unit, bytes] of sizes)
        if (this.hasSlot(unit.slot)) this.compaction.track(batchId, unit, bytes);
    }
    // Files outside the chain go with the next commit, like any other that has become needless.
    const inChain = new Set(this.kept.map((file) => file.batchId));
    const strays = (await this.files.commits.ids()).filter((id) => !inChain.has(id));
    this.kept.unshift(...strays.map((batchId) => ({ batchId, hasSegments: false })));
    await this.files.commits.sweep(() => true);
    await this.files.plans.sweep((id) => id >= (this.last?.batchId ?? 0));
  }

  private async noteFirstCommit(): Promise<void> {
    this.layout.hasCommits = true;
    await this.saveLayout();
  }

  private async saveLayout(): Promise<void> {
    await this.files.layouts.create(this.layoutId + 1, this.layout);
    await this.files.layouts.delete(this.layoutId++);
  }

  /** What the previous commit needs stays, so that a torn newest commit can be run again. */
  private async deleteAllBefore({ batchId, oldestBatchId }: CommitHeader): Promise<void> {
    const isNeeded = (file: Checkpoint['kept'][number]): boolean =>
      file.batchId >= (file.hasSegments ? oldestBatchId : batchId);
    const needless = this.kept.filter((file) => !isNeeded(file));
    this.kept = this.kept.filter(isNeeded);
    await this.files.plans.delete(batchId);
    for (const file of needless) await this.files.commits.delete(file.batchId);
  }
}

function headerOf({ segments: _segments, ...header }: Commit): CommitHeader {
  return header;
}
