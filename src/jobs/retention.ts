import { isSnapshotId } from './bundles/snapshot.js';
import { lastUseOfUpload } from './bundles/uploads.js';
import { isNamedCheckpoint } from './data-folder.js';
import type { Job } from './job.js';
import { parseJobSettings } from './job-settings.js';
import type { SupervisionContext } from './supervision-context.js';
import { mayHoldUnprocessedRecords } from './unprocessed.js';

type RetentionContext = Pick<SupervisionContext, 'store' | 'folder' | 'clock' | 'logger'>;

const PASS_EVERY_MS = 60_000;

/** A name's checkpoint stays. So does a job with acknowledged records unprocessed, which a restart can still process. */
async function removeJob({ store, folder }: RetentionContext, { id, checkpointName }: Job): Promise<void> {
  const isOwn = !isNamedCheckpoint(checkpointName);
  const dir = folder.pathOf('checkpoints', checkpointName);
  if (isOwn && (await mayHoldUnprocessedRecords(dir))) return;
  await folder.remove('logs', id);
  await folder.remove('applications', id);
  store.remove(id);
  // A later job may have taken the checkpoint over: by a restart, or by naming its folder.
  const isTakenOver =
    store.isInUse('checkpoint_name', checkpointName) ||
    store.isInUse('checkpoint_dir', dir) ||
    store.unfinished().some((job) => parseJobSettings(job.request).checkpointDir === dir);
  if (isOwn && !isTakenOver) await folder.remove('checkpoints', checkpointName);
}

/** Removes the jobs that finished long ago, with their logs, bundles and own checkpoints, and uploads long unused. */
async function removeExpired(
  context: RetentionContext,
  retentionMs: number,
  signal: AbortSignal,
): Promise<void> {
  const { store, folder, clock } = context;
  const limitMs = clock.nowMs() - retentionMs;
  for (const id of store.idsFinishedBefore(limitMs)) {
    if (signal.aborted) return;
    await removeJob(context, store.get(id) as Job);
  }
  for (const bundleId of folder.namesIn('bundles').filter(isSnapshotId)) {
    if (!store.isInUse('bundle_id', bundleId)) await folder.remove('bundles', bundleId);
  }
  for (const digest of folder.namesIn('uploads')) {
    // An application may name uploads in its lists of files, and in conf.
    const isInUse = (): boolean =>
      store.unfinished().some(({ request }) => JSON.stringify(request).includes(digest));
    if (lastUseOfUpload(folder, digest) < limitMs && !isInUse()) await folder.remove('uploads', digest);
  }
}

export async function keepRemovingExpired(
  context: RetentionContext,
  retentionMs: number,
  signal: AbortSignal,
): Promise<void> {
  while (!signal.aborted) {
    context.store.flush();
    await removeExpired(context, retentionMs, signal).catch((err: unknown) =>
      context.logger.error({ err }, 'Cannot remove old jobs'),
    );
    await context.clock.sleep(PASS_EVERY_MS, signal);
  }
}
