import { formatBytes, invalidSetting, MIB, parseBytes, parseCount } from '../engine/units.js';
import type { JobRequest } from './job.js';
import type { Room } from './queues/room.js';
import { type DeployMode, jobKindOf } from './spark/settings.js';

/** A field of the request wins over its key. */
export const RESOURCE_KEYS = {
  driverMemory: 'spark.driver.memory',
  executorMemory: 'spark.executor.memory',
  executorCores: 'spark.executor.cores',
  numExecutors: 'spark.executor.instances',
} as const;

const DEFAULT_MEMORY = '512m';
const SPARK_DEFAULT_MEMORY = '1g';
const LEAST_HEAP_BYTES = 32 * MIB;
/** Node itself, and each thread's young generation and code, lie outside the heap limits. */
const PROCESS_OVERHEAD_BYTES = 128 * MIB;
const THREAD_OVERHEAD_BYTES = 64 * MIB;

export interface Resources {
  /** What the job takes of the server's capacity. */
  room: Room;
  executorCount: number;
  coresPerExecutor: number;
  driverHeapBytes: number;
  executorHeapBytes: number;
  /** The host is killed when its resident memory goes beyond this. */
  processLimitBytes: number;
}

function given(
  request: JobRequest,
  field: keyof typeof RESOURCE_KEYS,
  fallback: string,
): [subject: string, text: string] {
  const key = RESOURCE_KEYS[field];
  const text = request.conf?.[key];
  return request[field] === undefined && text !== undefined
    ? [key, text]
    : [field, String(request[field] ?? fallback)];
}

function parseMemory(request: JobRequest, field: 'driverMemory' | 'executorMemory', threads: number): number {
  const leastBytes = threads * LEAST_HEAP_BYTES;
  const [subject, text] = given(
    request,
    field,
    formatBytes(Math.max(leastBytes, parseBytes(field, DEFAULT_MEMORY))),
  );
  const bytes = parseBytes(subject, text, 'm');
  if (bytes >= leastBytes) return bytes;
  throw invalidSetting(
    subject,
    text,
    `at least ${formatBytes(leastBytes)}, which is ${formatBytes(LEAST_HEAP_BYTES)} for each thread`,
  );
}

/** Spark sizes an application. Only a driver that runs here takes memory here. */
function applicationResources(request: JobRequest, deployMode: DeployMode): Resources {
  const driverBytes = parseBytes(...given(request, 'driverMemory', SPARK_DEFAULT_MEMORY), 'm');
  parseBytes(...given(request, 'executorMemory', SPARK_DEFAULT_MEMORY), 'm');
  return {
    room: { slots: 1, memoryBytes: deployMode === 'client' ? driverBytes : 0 },
    executorCount: 0,
    coresPerExecutor: 0,
    driverHeapBytes: 0,
    executorHeapBytes: 0,
    processLimitBytes: 0,
  };
}

/** That of a job which names no resources. */
export function usualDriverHeapBytes(): number {
  return 2 * parseBytes('driverMemory', DEFAULT_MEMORY);
}

export function parseResources(request: JobRequest, deployMode: DeployMode): Resources {
  const kind = jobKindOf(request);
  if (kind === 'application') return applicationResources(request, deployMode);
  const executorCount = parseCount(...given(request, 'numExecutors', '1'));
  const coresPerExecutor = parseCount(...given(request, 'executorCores', '1'));
  const driverBytes = parseMemory(request, 'driverMemory', 1);
  const executorBytes = parseMemory(request, 'executorMemory', coresPerExecutor);
  // On Spark this machine has only the drivers: Millrace's, and Spark's in a JVM.
  const room =
    kind === 'spark'
      ? { slots: 1, memoryBytes: 2 * driverBytes }
      : { slots: executorCount * coresPerExecutor, memoryBytes: driverBytes + executorCount * executorBytes };
  const hostThreads = room.slots === 1 ? 1 : room.slots + 1;
  return {
    room,
    executorCount,
    coresPerExecutor,
    driverHeapBytes: kind === 'embedded' && room.slots === 1 ? room.memoryBytes : driverBytes,
    executorHeapBytes: Math.floor(executorBytes / coresPerExecutor),
    processLimitBytes: room.memoryBytes + PROCESS_OVERHEAD_BYTES + hostThreads * THREAD_OVERHEAD_BYTES,
  };
}
