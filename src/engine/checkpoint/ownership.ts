import type { Clock } from '../clock.js';
import { errorCode, MillraceError } from '../errors.js';
import type { CheckpointFiles, Owner } from './format.js';
import type { Processes } from './process-identity.js';

const LEASE_MS = 15_000;
const RENEW_EVERY_MS = 5000;
/** A process that was just killed takes a moment to go. */
const DYING_GRACE_MS = 2000;
const POLL_MS = 100;

export interface OwnershipContext {
  files: CheckpointFiles;
  clock: Clock;
  processes: Processes;
  log(message: string): void;
}

/**
 * The right to write a checkpoint: the holder of the highest epoch has it. The lease only decides
 * when a silent owner may be replaced. Safety comes from `assertHeld`, whatever the clocks say.
 */
export class Ownership {
  private readonly released = new AbortController();
  private readonly renewals: Promise<void>;

  private constructor(
    private readonly context: OwnershipContext,
    private readonly epoch: number,
  ) {
    this.renewals = this.keepRenewing();
  }

  static async take(context: OwnershipContext): Promise<Ownership> {
    const { owners } = context.files;
    const previousEpoch = (await owners.ids()).at(-1);
    if (previousEpoch !== undefined) await outlast(context, previousEpoch);
    const epoch = (previousEpoch ?? 0) + 1;
    if (!(await owners.tryCreate(epoch, claim(context, false)))) throw inUse(context);
    // A write that had to be tried for long may land after other owners have come and cleaned up.
    if ((await owners.ids()).some((id) => id > epoch)) throw inUse(context);
    await owners.sweep((id) => id >= epoch);
    return new Ownership(context, epoch);
  }

  async assertHeld(): Promise<void> {
    const { owners, storage } = this.context.files;
    const newestEpoch = (await owners.ids()).at(-1) ?? 0;
    if (newestEpoch < this.epoch) throw owners.missing(this.epoch);
    if (newestEpoch === this.epoch) return;
    throw new MillraceError(
      'CHECKPOINT_TAKEN',
      `Another job took over the checkpoint in ${storage.locate('')}, so this one stops. ` +
        'Give each running job a checkpoint folder of its own.',
    );
  }

  async release(): Promise<void> {
    this.released.abort();
    await this.renewals;
    await this.renew(true);
  }

  private async keepRenewing(): Promise<void> {
    const { signal } = this.released;
    for (;;) {
      await this.context.clock.sleep(RENEW_EVERY_MS, signal);
      if (signal.aborted) return;
      await this.renew(false);
    }
  }

  /** A failure here only lets the lease lapse. The next commit meets the same fault and reports it. */
  private async renew(isReleased: boolean): Promise<void> {
    try {
      await this.assertHeld();
      await this.context.files.owners.replace(this.epoch, claim(this.context, isReleased));
    } catch {}
  }
}

function claim({ processes, clock }: OwnershipContext, isReleased: boolean): Owner {
  return { ...processes.self(), expiresAtMs: clock.nowMs() + LEASE_MS, isReleased };
}

/** An owner file holds no data, so a damaged one just means that the owner is not known. */
export async function readOwner(files: CheckpointFiles, epoch: number): Promise<Owner | undefined> {
  try {
    return await files.owners.read(epoch);
  } catch (error) {
    if (errorCode(error) === 'CHECKPOINT_DAMAGED') return undefined;
    throw error;
  }
}

/** Returns once the owner is gone, and throws if it shows signs of life. */
async function outlast(context: OwnershipContext, epoch: number): Promise<void> {
  const { files, clock, processes } = context;
  const first = await readOwner(files, epoch);
  let owner = first;
  for (let waitedMs = 0; owner && !owner.isReleased; waitedMs += POLL_MS) {
    const status = processes.statusOf(owner);
    if (status === 'dead') return;
    if (status === 'alive' ? waitedMs >= DYING_GRACE_MS : owner.expiresAtMs !== first?.expiresAtMs) {
      throw inUse(context, owner);
    }
    if (status === 'unknown') {
      if (clock.nowMs() > owner.expiresAtMs || waitedMs > LEASE_MS) return;
      if (waitedMs === 0)
        context.log(`Waiting for the lease of process ${owner.pid} on ${owner.machine} to end.`);
    }
    await clock.sleep(POLL_MS);
    owner = await readOwner(files, epoch);
  }
}

function inUse({ files }: OwnershipContext, owner?: Owner): MillraceError {
  const holder = owner ? ` (process ${owner.pid} on ${owner.machine})` : '';
  return new MillraceError(
    'CHECKPOINT_IN_USE',
    `The checkpoint in ${files.storage.locate('')} is in use by another job${holder}. ` +
      'Stop that job first, or give this one a checkpoint folder of its own.',
  );
}
