import type { EngineSettings } from '../../settings.js';
import { Rejects } from '../../tasks/rejects.js';
import { emptyResult, type RangeSlice, type TaskResult } from '../../tasks/task.js';
import type { SourceTable } from '../sources/source-table.js';

/** Fills a source's table. Resolves to what it counted. */
export async function readSource(
  table: SourceTable,
  slices: readonly RangeSlice[],
  label: string,
  settings: EngineSettings,
): Promise<TaskResult> {
  const { source } = table.definition;
  const counts = emptyResult();
  const rejects = new Rejects({ countsFrom: -1 }, settings, counts);
  counts.inputRecords = await table.load(
    async (out) => {
      for (const { range, attached } of slices) await source.read(range, out, { settings, attached });
    },
    (record) => rejects.malformed(label, source, record),
  );
  return counts;
}
