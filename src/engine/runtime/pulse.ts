import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapStatistics } from 'node:v8';
import { BroadcastChannel } from 'node:worker_threads';
import { systemClock } from '../clock.js';
import { describeReceiverNews, type ReceiverInfo, type StreamingListener } from '../listener.js';
import type { ActiveBatch } from '../progress.js';

// The threads tell the main thread what they are doing, and it sums that up once a second. So a job
// that is stuck still has a pulse, which says where.

const CHANNEL_NAME = 'millrace.pulse';
const PULSE_MS = 1000;
const MAX_ERROR_LENGTH = 2000;

export interface ThreadUsage {
  /** `driver`, `executor-1` and so on. */
  name: string;
  heapUsedBytes: number;
  heapLimitBytes: number;
  gcCount: number;
  gcTimeMs: number;
}

export interface ReceiverStatus {
  streamId: number;
  name: string;
  isActive: boolean;
  lastError: { timeMs: number; message: string } | null;
}

export interface Pulse {
  residentBytes: number;
  cpuTimeMs: number;
  threads: ThreadUsage[];
  receivers: ReceiverStatus[];
  activeBatch: ActiveBatch | null;
}

type Report = { thread: ThreadUsage } | { receiver: ReceiverStatus } | { activeBatch: ActiveBatch | null };

let channel: BroadcastChannel | undefined;

function openChannel(): BroadcastChannel {
  channel ??= new BroadcastChannel(CHANNEL_NAME).unref();
  return channel;
}

function report(message: Report): void {
  openChannel().postMessage(message);
}

/** Reports this thread's heap from now on. */
export function reportUsage(name: string): void {
  const gc = { gcCount: 0, gcTimeMs: 0 };
  new PerformanceObserver((list) => {
    for (const { duration } of list.getEntries()) {
      gc.gcCount++;
      gc.gcTimeMs += duration;
    }
  }).observe({ type: 'gc' });
  const reportNow = (): void => {
    const { used_heap_size: heapUsedBytes, heap_size_limit: heapLimitBytes } = getHeapStatistics();
    report({ thread: { name, heapUsedBytes, heapLimitBytes, ...gc } });
  };
  reportNow();
  setInterval(reportNow, PULSE_MS).unref();
}

export function reportActiveBatch(activeBatch: ActiveBatch | null): void {
  report({ activeBatch });
}

/** Reports the receivers of one stream, and the end of each batch. */
export function reportingListener(): StreamingListener {
  const known = new Map<number, ReceiverStatus>();
  const update = ({ streamId, name }: ReceiverInfo, change: Partial<ReceiverStatus>): void => {
    const receiver = { streamId, name, isActive: false, lastError: null, ...known.get(streamId), ...change };
    known.set(streamId, receiver);
    report({ receiver });
  };
  return {
    onReceiverStarted: (info) => update(info, { isActive: true }),
    onReceiverStopped: (info) => update(info, { isActive: false }),
    onReceiverError(info) {
      const text = describeReceiverNews(info);
      update(info, { lastError: { timeMs: systemClock.nowMs(), message: text.slice(0, MAX_ERROR_LENGTH) } });
    },
    onBatchCompleted: () => reportActiveBatch(null),
  };
}

/** For the main thread. */
export function takePulse(onPulse: (pulse: Pulse) => void): { report(): void; end(): void } {
  const threads = new Map<string, ThreadUsage>();
  const receivers = new Map<number, ReceiverStatus>();
  let activeBatch: ActiveBatch | null = null;
  openChannel().onmessage = (event) => {
    const message = (event as { data: Report }).data;
    if ('thread' in message) threads.set(message.thread.name, message.thread);
    else if ('receiver' in message) receivers.set(message.receiver.streamId, message.receiver);
    else activeBatch = message.activeBatch;
  };
  const reportNow = (): void => {
    const { user, system } = process.cpuUsage();
    onPulse({
      residentBytes: process.memoryUsage.rss(),
      cpuTimeMs: Math.round((user + system) / 1000),
      threads: [...threads.values()].sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true })),
      receivers: [...receivers.values()],
      activeBatch,
    });
  };
  const timer = setInterval(reportNow, PULSE_MS);
  return { report: reportNow, end: () => clearInterval(timer) };
}
