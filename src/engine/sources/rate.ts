import type { Source } from './source.js';

export interface RateRow {
  timestamp: Date;
  value: number;
}

/** The rows from `first` up to `end`. Row `originValue` lies at `originMs`. */
interface RateRange extends RatePosition {
  first: number;
}

interface RatePosition {
  end: number;
  originValue: number;
  originMs: number;
  rowsPerSecond: number;
}

const POSITION = 'rate';
const ROW_BYTES = 64;

/** Counts from zero, a whole second's rows at a time. After a restart it makes up the rows that it missed. */
export function rateSource(rowsPerSecond: number): Source<RateRow, RateRange> {
  return {
    signature: 'rate',
    async open({ position, clock }) {
      const stored = position.get(POSITION) as RatePosition | undefined;
      const next = stored?.end ?? 0;
      let at =
        stored?.rowsPerSecond === rowsPerSecond
          ? stored
          : { end: next, originValue: next, originMs: clock.nowMs(), rowsPerSecond };
      let stoppedAtMs: number | undefined;
      let lagRows = 0;
      return {
        async plan(maxBytes) {
          const seconds = Math.floor(((stoppedAtMs ?? clock.nowMs()) - at.originMs) / 1000);
          const first = at.end;
          const dueEnd = at.originValue + seconds * rowsPerSecond;
          const end = Math.min(dueEnd, first + Math.ceil(maxBytes / ROW_BYTES));
          lagRows = dueEnd - end;
          if (end <= first) return [];
          at = { ...at, end };
          position.set(POSITION, at);
          return [{ range: { ...at, first }, bytes: (end - first) * ROW_BYTES }];
        },
        lagBytes: () => lagRows * ROW_BYTES,
        async stop() {
          stoppedAtMs ??= clock.nowMs();
        },
      };
    },
    async read({ first, end, originValue, originMs, rowsPerSecond: rate }, { push }) {
      for (let value = first; value < end; value++)
        push({ timestamp: new Date(originMs + Math.round(((value - originValue) * 1000) / rate)), value });
    },
  };
}
