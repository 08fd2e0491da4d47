import { type CheckpointSummary, inspectCheckpoint, type StepSummary } from '../engine/checkpoint/inspect.js';
import { MillraceError } from '../engine/errors.js';
import { parseEngineSettings } from '../engine/settings.js';
import { resolveLocation } from '../engine/storage/location.js';
import { openStorage } from '../engine/storage/open-storage.js';
import { formatBytes } from '../engine/units.js';
import { show, table } from './output.js';
import { parseConf } from './setting-values.js';

function describeBatch(batch: CheckpointSummary['lastCommit']): string {
  return batch ? `batch ${batch.batchId}, at ${new Date(batch.timeMs).toISOString()}` : 'none';
}

function stepRow({ id, entries, storedBytes, unprocessedBlocks, signature }: StepSummary): string[] {
  return [id, String(entries), formatBytes(storedBytes), String(unprocessedBlocks), signature];
}

function format({
  checkpointId,
  formatVersion,
  keyGroups,
  owner,
  lastCommit,
  pendingBatch,
  steps,
  outputs,
}: CheckpointSummary): string[] {
  return [
    ...table([
      ['Checkpoint', `${checkpointId}, format ${formatVersion}, ${keyGroups} key groups`],
      ['In use by', owner ? `process ${owner.pid} on ${owner.machine}` : 'no job'],
      ['Last commit', describeBatch(lastCommit)],
      ['To be replayed', describeBatch(pendingBatch)],
    ]),
    '',
    ...table([['STEP', 'ENTRIES', 'SIZE', 'UNPROCESSED BLOCKS', 'SIGNATURE'], ...steps.map(stepRow)]),
    '',
    ...table([
      ['OUTPUT', 'SIGNATURE'],
      ...outputs.map(({ outputId, signature }) => [String(outputId), signature]),
    ]),
  ];
}

export async function inspect(location: string, flags: { json?: boolean; conf?: string[] }): Promise<void> {
  const dir = resolveLocation('The checkpoint folder', location);
  const storage = openStorage(dir, {
    settings: parseEngineSettings(parseConf(flags.conf ?? [])),
    mayBeAway: false,
  });
  const read = (): ReturnType<typeof inspectCheckpoint> => inspectCheckpoint(storage);
  // A running job may clean up a file between the listing and the reading.
  const summary = await read().catch(read).catch(read);
  if (!summary)
    throw new MillraceError(
      'NO_CHECKPOINT',
      `There is no checkpoint in ${dir}. A job's folder is its checkpointDir in GET /batches/{id}.`,
    );
  show(flags, summary, () => format(summary));
}
