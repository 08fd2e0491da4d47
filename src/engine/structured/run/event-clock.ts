import type { EngineSettings } from '../../settings.js';
import type { StepState } from '../../state/step-state.js';
import type { Table } from '../../state/table.js';
import type { SeenTimes, Watermark } from '../operators/watermark.js';

const LAST_USED = 'used';

/** Works out the query's one watermark from those of its inputs. It never retreats. */
export class EventClock {
  /** Since when each input has been found empty, and for how long. An attempt knows only what it saw itself. */
  private readonly quiet = new Map<Watermark, { sinceMs: number; forMs: number }>();

  constructor(
    private readonly inputs: readonly Watermark[],
    private readonly state: StepState,
    private readonly policy: EngineSettings['watermarkPolicy'],
  ) {}

  /** That of the last batch. */
  get usedMs(): number | null {
    return this.stored(LAST_USED) ?? null;
  }

  /** For the next batch. An input that has had no row holds it back, until that input counts as idle. */
  get nextMs(): number | null {
    const markOf = (input: Watermark): number => this.stored(this.keyOf(input)) ?? Number.NEGATIVE_INFINITY;
    const awaited = this.policy === 'max' ? [] : this.inputs.filter((input) => !this.isIdle(input));
    const combinedMs =
      awaited.length > 0 ? Math.min(...awaited.map(markOf)) : Math.max(...this.inputs.map(markOf));
    return combinedMs > (this.usedMs ?? Number.NEGATIVE_INFINITY) ? combinedMs : this.usedMs;
  }

  use(watermarkMs: number | null): void {
    if (watermarkMs !== null) this.table.set(LAST_USED, watermarkMs);
  }

  /** Notes what an input had at this time. */
  observe(input: Watermark, seen: SeenTimes | undefined, timeMs: number): void {
    const sinceMs = seen ? timeMs : (this.quiet.get(input)?.sinceMs ?? timeMs);
    this.quiet.set(input, { sinceMs, forMs: timeMs - sinceMs });
    if (!seen) return;
    const markMs = seen.maxMs - input.spec.delayMs;
    this.table.set(this.keyOf(input), Math.max(markMs, this.stored(this.keyOf(input)) ?? markMs));
  }

  observeNoInput(timeMs: number): void {
    for (const input of this.inputs) this.observe(input, undefined, timeMs);
  }

  private get table(): Table {
    return this.state.group(0).table('watermarks');
  }

  private stored(key: string): number | undefined {
    return this.table.get(key) as number | undefined;
  }

  private keyOf(input: Watermark): string {
    return `${this.inputs.indexOf(input)} ${input.spec.column.toLowerCase()}`;
  }

  private isIdle(input: Watermark): boolean {
    return (this.quiet.get(input)?.forMs ?? 0) >= (input.spec.idleTimeoutMs ?? Number.POSITIVE_INFINITY);
  }
}
