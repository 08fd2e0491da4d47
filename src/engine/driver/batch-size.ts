import type { EngineSettings } from '../settings.js';
import { GIB, MIB } from '../units.js';

/** Input can take ten times its size as objects, and the state needs room as well. */
const HEAP_SHARE = 1 / 32;
/** The data may change its nature at any time, so what the last batch showed is trusted only this far. */
const LARGEST_FACTOR = 8;
/** A batch grows only while it stays this short, or within its interval, so that a stop is answered soon. */
const SHORT_BATCH_MS = 1000;

export interface BatchCost {
  inputBytes: number;
  /** What the batch held between its stages. */
  heldBytes: number;
  isBuffering: boolean;
  durationMs: number;
}

/** Backpressure: bounds a batch's input by memory, from the first batch on. The rest waits at its source. */
export class BatchSize {
  /** What a batch takes when nothing is known of its cost. */
  readonly baseBytes: number;
  private readonly isAdaptive: boolean;
  private factor = 1;

  constructor(
    settings: EngineSettings,
    heapBytes: number,
    private readonly intervalMs: number,
    private readonly shortBatchMs = SHORT_BATCH_MS,
  ) {
    this.baseBytes =
      settings.maxBatchBytes ?? Math.min(GIB, Math.max(MIB, Math.floor(heapBytes * HEAP_SHARE)));
    this.isAdaptive = settings.adaptBatchSize && settings.maxBatchBytes === undefined;
  }

  get maxBytes(): number {
    return Math.ceil(this.baseBytes * this.factor);
  }

  /** A job that boils its input down gets larger batches, and one that inflates it smaller ones. */
  learn({ inputBytes, heldBytes, isBuffering, durationMs }: BatchCost): void {
    // A small batch is mostly fixed costs, and says little about a large one.
    if (!this.isAdaptive || inputBytes < this.maxBytes / 2) return;
    const byMemory = inputBytes / Math.max(1, heldBytes);
    const byTime =
      ((inputBytes / this.baseBytes) * Math.max(this.intervalMs, this.shortBatchMs)) /
      Math.max(1, durationMs);
    const ceiling = isBuffering ? 1 : Math.min(LARGEST_FACTOR, Math.max(1, byTime));
    this.factor = Math.max(1 / LARGEST_FACTOR, Math.min(byMemory, ceiling));
  }
}
