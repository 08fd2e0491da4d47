import type { Clock } from '../../clock.js';
import type { BatchProgress } from '../../progress.js';
import type { SeenTimes } from '../operators/watermark.js';
import type {
  SourceOffset,
  StateOperatorProgress,
  StreamingQueryProgress,
  StreamingQueryStatus,
} from '../query-progress.js';

const IDLE_EVENT_MS = 10_000;

/** What a batch found out about itself while it ran. */
export interface BatchFacts {
  startMs: number;
  /** How long its sources took to read. */
  readMs: number;
  endMs: number;
  /** Undefined in a query with no watermark. */
  watermarkMs: number | null | undefined;
  seen: SeenTimes[];
  stateOperators: StateOperatorProgress[];
  outputRows: number;
}

export interface QueryObserver {
  onStatus(status: StreamingQueryStatus): void;
  onIdle(timestamp: string): void;
}

function toIso(timeMs: number): string {
  return new Date(timeMs).toJSON() ?? String(timeMs);
}

function perSecond(count: number, durationMs: number): number {
  return Math.round((count * 10_000) / Math.max(1, durationMs)) / 10;
}

function eventTimeOf({ seen, watermarkMs }: BatchFacts): StreamingQueryProgress['eventTime'] {
  const watermark = watermarkMs === undefined ? {} : { watermark: toIso(watermarkMs ?? 0) };
  if (seen.length === 0) return watermark;
  const count = seen.reduce((sum, times) => sum + times.count, 0);
  return {
    avg: toIso(seen.reduce((sum, times) => sum + (times.meanMs * times.count) / count, 0)),
    max: toIso(Math.max(...seen.map(({ maxMs }) => maxMs))),
    min: toIso(Math.min(...seen.map(({ minMs }) => minMs))),
    ...watermark,
  };
}

/** Times a query's triggers, and tells of them as Spark does. */
export class ProgressReporter {
  private triggerMs: number;
  private plannedMs: number;
  private lastBatchMs: number;
  private reportedMs: number;
  private readonly offsets: SourceOffset[] = [];

  constructor(
    private readonly query: Pick<StreamingQueryProgress, 'id' | 'runId' | 'name'>,
    private readonly sinkDescription: string,
    private readonly clock: Clock,
    private readonly observer: QueryObserver,
  ) {
    this.triggerMs = this.plannedMs = this.lastBatchMs = this.reportedMs = clock.nowMs();
  }

  triggerStarted(): void {
    this.triggerMs = this.plannedMs = this.clock.nowMs();
  }

  inputPlanned(isDataAvailable: boolean): void {
    this.plannedMs = this.clock.nowMs();
    if (isDataAvailable)
      this.observer.onStatus({ message: 'Processing new data', isDataAvailable, isTriggerActive: true });
  }

  foundNothing(): void {
    this.observer.onStatus({
      message: 'Waiting for data to arrive',
      isDataAvailable: false,
      isTriggerActive: false,
    });
    if (Math.abs(this.triggerMs - this.reportedMs) < IDLE_EVENT_MS) return;
    this.reportedMs = this.triggerMs;
    this.observer.onIdle(toIso(this.triggerMs));
  }

  batchCommitted(
    { batchId, inputRecords, sources }: BatchProgress,
    facts: BatchFacts,
  ): StreamingQueryProgress {
    const { triggerMs, plannedMs } = this;
    const nowMs = this.clock.nowMs();
    const span = (fromMs: number, toMs: number): number => Math.max(0, toMs - fromMs);
    const batchDuration = span(triggerMs, nowMs);
    // The first batch has no earlier one to count from.
    const gapMs = Math.max(triggerMs - this.lastBatchMs, this.offsets.length === 0 ? batchDuration : 0);
    const ratesOf = (
      numInputRows: number,
    ): Pick<StreamingQueryProgress, 'numInputRows' | 'inputRowsPerSecond' | 'processedRowsPerSecond'> => ({
      numInputRows,
      inputRowsPerSecond: perSecond(numInputRows, gapMs),
      processedRowsPerSecond: perSecond(numInputRows, batchDuration),
    });
    this.lastBatchMs = this.reportedMs = triggerMs;
    this.observer.onStatus({
      message: 'Waiting for next trigger',
      isDataAvailable: inputRecords > 0,
      isTriggerActive: false,
    });
    return {
      ...this.query,
      timestamp: toIso(triggerMs),
      batchId,
      batchDuration,
      ...ratesOf(inputRecords),
      durationMs: {
        addBatch: span(facts.startMs + facts.readMs, facts.endMs),
        commitOffsets: span(facts.endMs, nowMs),
        getBatch: facts.readMs,
        latestOffset: span(triggerMs, plannedMs),
        // A query is planned once, when it starts.
        queryPlanning: 0,
        triggerExecution: batchDuration,
        walCommit: span(plannedMs, facts.startMs),
      },
      eventTime: eventTimeOf(facts),
      stateOperators: facts.stateOperators,
      sources: sources.map(({ description, inputRecords: count, inputBytes, lagBytes }, at) => {
        const startOffset = this.offsets[at] ?? null;
        const endOffset = inputBytes > 0 ? { logOffset: batchId } : startOffset;
        this.offsets[at] = endOffset;
        const metrics = lagBytes === null ? {} : { lagBytes: String(lagBytes) };
        return { description, startOffset, endOffset, latestOffset: endOffset, ...ratesOf(count), metrics };
      }),
      sink: { description: this.sinkDescription, numOutputRows: facts.outputRows },
    };
  }
}
