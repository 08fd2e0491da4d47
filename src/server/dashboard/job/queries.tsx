import type { JSX } from 'preact';
import type { MicroBatch } from '../api.js';
import { formatBytes, formatCompact, formatCount, formatDuration, formatTime } from '../format.js';
import { Card, Table } from '../parts.js';

type Query = NonNullable<MicroBatch['query']>;

function total(
  queries: Query[],
  field: 'numRowsTotal' | 'memoryUsedBytes' | 'numRowsDroppedByWatermark',
): number {
  return queries
    .flatMap(({ stateOperators }) => stateOperators)
    .reduce((sum, operator) => sum + operator[field], 0);
}

/** Until every input has had a row, the watermark is reported as the epoch. */
function watermarkOf({ eventTime: { watermark } }: Query): string {
  return watermark === undefined ? 'none' : Date.parse(watermark) === 0 ? 'not yet' : formatTime(watermark);
}

/** The structured queries of a job. Of several, one is chosen for the charts and tables below. */
export function Queries({
  batches,
  shownId,
  onChoose,
}: {
  batches: MicroBatch[];
  shownId: string | undefined;
  onChoose(id: string): void;
}): JSX.Element | null {
  const reports = batches.flatMap(({ query }) => query ?? []);
  const newest = [...new Map(reports.map((query) => [query.id, query])).values()].sort((a, b) =>
    a.id < b.id ? -1 : 1,
  );
  if (newest.length === 0) return null;
  const lateOf = (id: string): JSX.Element | string => {
    const count = total(
      reports.filter((query) => query.id === id),
      'numRowsDroppedByWatermark',
    );
    return count > 0 ? <span class="note warn">{formatCount(count)}</span> : '0';
  };
  const nameOf = ({ id, name }: Query): JSX.Element | string =>
    newest.length === 1 ? (
      (name ?? id.slice(0, 8))
    ) : (
      <label class="choice">
        <input type="radio" name="query" checked={id === shownId} onChange={() => onChoose(id)} />{' '}
        {name ?? id.slice(0, 8)}
      </label>
    );
  return (
    <Card title="Queries" aside={`in their last batch; late rows over the last ${reports.length}`}>
      <Table
        label="queries"
        headings={[
          'Query',
          '#Batch',
          '#Rows in',
          '#Rows out',
          '#Took',
          '#Rate',
          'Watermark',
          '#State rows',
          '#State size',
          '#Late rows',
        ]}
        rows={newest.map((query) => [
          query.id,
          nameOf(query),
          query.batchId,
          formatCount(query.numInputRows),
          formatCount(query.sink.numOutputRows),
          formatDuration(query.batchDuration),
          `${formatCompact(query.processedRowsPerSecond)}/s`,
          watermarkOf(query),
          formatCount(total([query], 'numRowsTotal')),
          formatBytes(total([query], 'memoryUsedBytes')),
          lateOf(query.id),
        ])}
      />
    </Card>
  );
}
