import type { Duration } from '../../api/duration.js';
import { MillraceError, preview } from '../../errors.js';

/** Spark's text, such as `'10 seconds'` or `'1 hour 30 minutes'`, or a duration such as `Seconds(10)`. */
export type Interval = string | Duration;

const MS_PER_UNIT = new Map(
  Object.entries({
    millisecond: 1,
    second: 1000,
    minute: 60_000,
    hour: 3_600_000,
    day: 86_400_000,
    week: 604_800_000,
  }),
);

function msOfText(text: string): number {
  const words = text
    .trim()
    .toLowerCase()
    .replace(/^interval\s+/, '')
    .split(/\s+/);
  let totalMs = 0;
  for (let at = 0; at < words.length; at += 2) {
    const [amount = '', unit = ''] = words.slice(at, at + 2);
    const scaleMs = /^-?\d+(?:\.\d+)?$/.test(amount) ? MS_PER_UNIT.get(unit.replace(/s$/, '')) : undefined;
    totalMs += Number(amount) * (scaleMs ?? Number.NaN);
  }
  return Math.abs(totalMs - Math.round(totalMs)) < 1e-6 ? Math.round(totalMs) : Number.NaN;
}

/** Months and years are refused, since they have no fixed length. `subject` begins the message. */
export function parseIntervalMs(subject: string, interval: unknown, leastMs: 0 | 1 | null = 0): number {
  const ms = typeof interval === 'string' ? msOfText(interval) : (interval as Duration | null)?.milliseconds;
  if (ms !== undefined && Number.isSafeInteger(ms) && ms >= (leastMs ?? ms)) return ms;
  const bound = leastMs === null ? '' : leastMs === 0 ? ' that is not negative' : ' above zero';
  throw new MillraceError(
    'INVALID_ARGUMENT',
    `${subject} is ${preview(interval)}. Give a length of time${bound}, such as '10 seconds', in units from milliseconds to weeks.`,
  );
}
