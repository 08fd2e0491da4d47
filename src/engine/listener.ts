import { messageOf } from './errors.js';
import type { BatchProgress } from './progress.js';

export interface BatchInfo {
  batchId: number;
  batchTimeMs: number;
}

export interface OutputOperationInfo extends BatchInfo {
  outputId: number;
  /** The method that defined the output, such as `print`. */
  name: string;
  startTimeMs: number;
  endTimeMs: number | null;
  failureReason: string | null;
}

export interface ReceiverInfo {
  streamId: number;
  name: string;
  /** Why it stopped or what it reported. */
  message: string | null;
  error: unknown;
}

export function describeReceiverNews({
  message,
  error,
}: {
  message: string | null;
  error?: unknown;
}): string {
  return error === undefined ? `${message}` : `${message}: ${messageOf(error)}`;
}

/** Hooks run on the driver and are not awaited. One that throws is logged, and the stream goes on. */
export interface StreamingListener {
  onStreamingStarted?(event: { timeMs: number }): unknown;
  onReceiverStarted?(receiver: ReceiverInfo): unknown;
  onReceiverError?(receiver: ReceiverInfo): unknown;
  onReceiverStopped?(receiver: ReceiverInfo): unknown;
  /** The batch's input is fixed. */
  onBatchSubmitted?(batch: BatchInfo): unknown;
  onBatchStarted?(batch: BatchInfo): unknown;
  /** The batch is committed. */
  onBatchCompleted?(batch: BatchProgress): unknown;
  onOutputOperationStarted?(output: OutputOperationInfo): unknown;
  onOutputOperationCompleted?(output: OutputOperationInfo): unknown;
}

type EventOf<Hook> = Hook extends (event: infer Event) => unknown ? Event : never;

export class Listeners<Listener extends object = StreamingListener> extends Set<Listener> {
  constructor(private readonly log: (message: string) => void) {
    super();
  }

  emit<Hook extends keyof Listener & string>(hook: Hook, event: EventOf<Listener[Hook]> & object): void {
    for (const listener of [...this] as Partial<Record<Hook, (event: object) => unknown>>[]) {
      const call = async (): Promise<unknown> => listener[hook]?.({ ...event });
      call().catch((error: unknown) => this.log(`A listener failed in ${hook}: ${messageOf(error)}`));
    }
  }
}
