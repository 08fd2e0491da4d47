import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import type { MicroBatch } from '../api.js';
import { formatCompact, formatDuration, formatTime } from '../format.js';
import { Card } from '../parts.js';
import { colorOf, THEME_CHANGE } from '../theme.js';

const HEIGHT_PX = 150;
const TIME_STEPS_MS = [
  1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 900, 1800, 3600, 21_600, 86_400, 2_592_000, 31_536_000,
].map((seconds) => seconds * 1000);

interface Line {
  label: string;
  /** A line to compare against, which is dashed. */
  isLimit?: boolean;
  pick(batch: MicroBatch): number;
}

interface ChartSpec {
  title: string;
  lines: [Line, ...Line[]];
  format(value: number): string;
}

const CHARTS: ChartSpec[] = [
  {
    title: 'Input rate',
    lines: [
      {
        label: 'Records',
        pick: ({ inputRecords, intervalMs, query }) =>
          query?.inputRowsPerSecond ?? (inputRecords * 1000) / intervalMs,
      },
    ],
    format: (rate) => `${formatCompact(rate)}/s`,
  },
  {
    title: 'Scheduling delay',
    lines: [{ label: 'Delay', pick: (batch) => batch.schedulingDelayMs }],
    format: formatDuration,
  },
  {
    title: 'Processing time',
    lines: [
      { label: 'Time', pick: (batch) => batch.processingTimeMs },
      { label: 'Interval', isLimit: true, pick: (batch) => batch.intervalMs },
    ],
    format: formatDuration,
  },
];

/** Until the pointer picks a batch, the legend is of the newest. */
function showNewest(plot: uPlot): void {
  if ((plot.cursor.left ?? -1) < 0 && plot.data[0].length > 0)
    plot.setLegend({ idx: plot.data[0].length - 1 });
}

function optionsOf({ lines, format }: ChartSpec, width: number): uPlot.Options {
  const axis = {
    stroke: () => colorOf('muted'),
    font: '11px system-ui, sans-serif',
    ticks: { show: false },
    gap: 0,
  };
  const seriesOf = ({ label, isLimit }: Line): uPlot.Series => ({
    label,
    width: 1.5,
    stroke: () => colorOf(isLimit ? 'warn' : 'accent'),
    ...(isLimit ? { dash: [5, 4] } : { fill: () => colorOf('accent-wash') }),
    points: { show: (plot) => !isLimit && plot.data[0].length === 1 },
    value: (_plot, value) => (value === null ? '–' : format(value)),
  });
  return {
    width,
    height: HEIGHT_PX,
    ms: 1,
    hooks: { draw: [(plot) => queueMicrotask(() => showNewest(plot))], setCursor: [showNewest] },
    padding: [8, 24, 0, 0],
    cursor: { y: false, drag: { x: false }, sync: { key: 'batches' } },
    scales: { y: { range: (_plot, _least, most) => [0, Math.max(4, most * 1.15)] } },
    series: [
      { label: 'Batch', value: (_plot, timeMs) => (timeMs === null ? '–' : formatTime(timeMs)) },
      ...lines.map(seriesOf),
    ],
    axes: [
      {
        ...axis,
        size: 24,
        gap: 6,
        space: 64,
        grid: { show: false },
        incrs: TIME_STEPS_MS,
        values: (_plot, times) => times.map((timeMs) => formatTime(timeMs).slice(-8)),
      },
      {
        ...axis,
        size: 56,
        gap: 4,
        space: 30,
        grid: { stroke: () => colorOf('line'), width: 1 },
        values: (_plot, values) => values.map(format),
      },
    ],
  };
}

function Chart({ spec, batches }: { spec: ChartSpec; batches: MicroBatch[] }): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | null>(null);
  useEffect(() => {
    const element = holder.current as HTMLDivElement;
    const own = new uPlot(optionsOf(spec, element.clientWidth), [[]], element);
    plot.current = own;
    const resizing = new ResizeObserver(() => own.setSize({ width: element.clientWidth, height: HEIGHT_PX }));
    resizing.observe(element);
    const redraw = (): void => own.redraw();
    addEventListener(THEME_CHANGE, redraw);
    return () => {
      removeEventListener(THEME_CHANGE, redraw);
      resizing.disconnect();
      own.destroy();
    };
  }, [spec]);
  useEffect(() => {
    plot.current?.setData([
      batches.map((batch) => batch.batchTimeMs),
      ...spec.lines.map(({ pick }) => batches.map(pick)),
    ]);
  }, [spec, batches]);
  const values = batches.map(spec.lines[0].pick);
  const mean = spec.format(values.reduce((sum, value) => sum + value, 0) / values.length);
  return (
    <Card title={spec.title} aside={`mean ${mean}, peak ${spec.format(Math.max(...values))}`}>
      <div class="chart" ref={holder} />
    </Card>
  );
}

/** A query is never due at a time, so it has no delay to show. */
const QUERY_CHARTS: ChartSpec[] = [
  CHARTS[0] as ChartSpec,
  {
    title: 'State',
    lines: [
      {
        label: 'Rows',
        pick: ({ query }) =>
          query?.stateOperators.reduce((sum, { numRowsTotal }) => sum + numRowsTotal, 0) ?? 0,
      },
    ],
    format: formatCompact,
  },
  {
    title: 'Processing time',
    lines: [{ label: 'Time', pick: (batch) => batch.processingTimeMs }],
    format: formatDuration,
  },
];

/** The batches are those of one stream. */
export function Charts({ batches }: { batches: MicroBatch[] }): JSX.Element {
  return (
    <div class="columns">
      {(batches[0]?.query ? QUERY_CHARTS : CHARTS).map((spec) => (
        <Chart key={spec.title} spec={spec} batches={batches} />
      ))}
    </div>
  );
}
