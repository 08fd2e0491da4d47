import { randomUUID } from 'node:crypto';
import { tmpdir } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import { CheckpointFiles } from '../checkpoint/format.js';
import { systemProcesses } from '../checkpoint/process-identity.js';
import { type Clock, systemClock } from '../clock.js';
import { type Stream, type StreamOptions, startStream } from '../driver/stream.js';
import { messageOf } from '../errors.js';
import { logToStderr } from '../log.js';
import { type Conf, confKey, type EngineSettings, parseEngineSettings } from '../settings.js';
import { ViewPublisher } from '../sql/view-folder.js';
import { locationIn, resolveLocation } from '../storage/location.js';
import { MemoryStorage } from '../storage/memory-storage.js';
import { openStorage } from '../storage/open-storage.js';
import type { Storage } from '../storage/storage.js';
import { Executor } from '../tasks/executor.js';
import { laneRunner, type StageRunner } from '../tasks/stage-runner.js';
import type { StreamOutline } from './job.js';
import { Outlines, progressAt } from './outlines.js';
import { QueryAddresses } from './query-addresses.js';
import type { DatabaseRoom, QueryBrief, Runtime, StartedStream, StreamRequest } from './runtime.js';

/** Each has a default that suits a plain script. */
export interface DriverOptions
  extends Partial<
    Pick<
      StreamOptions,
      | 'clock'
      | 'log'
      | 'processes'
      | 'jobKey'
      | 'expectsCheckpoint'
      | 'heapBytes'
      | 'openRunner'
      | 'onStage'
      | 'onProgress'
    >
  > {
  conf?: Conf;
  storage?: Storage;
  viewsDir?: string;
  databaseRoom?: DatabaseRoom;
  /** Where a stream goes when the job names no folder, and whether a later job can continue from there. */
  defaultCheckpoint?: { dir: string; isKept: boolean };
  /** Without it, queries run on this thread alone. */
  openQueryRunner?: (query: QueryBrief, fingerprint: string[]) => Promise<StageRunner>;
  onStart?(request: StreamRequest, stream: StartedStream): void;
  onCheckpointOpen?(dir: string, outline: StreamOutline): void;
}

/** Runs streams with this thread as their driver. */
export class DriverRuntime implements Runtime {
  readonly conf: Conf;
  readonly clock: Clock;
  readonly log: (message: string) => void;
  readonly settings: EngineSettings;
  readonly databaseRoom: DatabaseRoom;
  readonly views: ViewPublisher | undefined;
  /** The values of `once`, for the executors. */
  readonly sharedValues = new Map<string, Uint8Array>();
  private readonly computing = new Map<string, Promise<Uint8Array>>();
  private readonly jobKey: string;
  private readonly outlines = new Outlines();
  private readonly queryAddresses = new QueryAddresses();
  private readonly queryFailures: QueryBrief['failures'] = new Map();
  private lastOpening: Promise<Stream> | undefined;
  private unnamedCount = 0;

  constructor(private readonly options: DriverOptions) {
    this.conf = options.conf ?? {};
    this.clock = options.clock ?? systemClock;
    this.log = options.log ?? logToStderr;
    this.jobKey = options.jobKey ?? randomUUID();
    this.settings = parseEngineSettings(this.conf);
    const memoryBytes = getHeapStatistics().heap_size_limit / 2;
    this.databaseRoom = options.databaseRoom ?? { threads: 1, memoryBytes, scratchDir: tmpdir() };
    this.views = options.viewsDir === undefined ? undefined : new ViewPublisher(options.viewsDir, this.log);
  }

  once(name: string, compute: () => Promise<Uint8Array>): Promise<Uint8Array> {
    const value = this.computing.get(name) ?? compute();
    this.computing.set(name, value);
    value.then(
      (bytes) => this.sharedValues.set(name, bytes),
      () => this.computing.delete(name),
    );
    return value;
  }

  start(request: StreamRequest): StartedStream {
    const { options, settings, clock, log, jobKey, outlines } = this;
    const { dir, isKept } = this.nextCheckpoint(request);
    const { program, listeners } = request;
    const reach = { settings, log, mayBeAway: Boolean(options.expectsCheckpoint), mustFence: true };
    const storage = options.storage ?? (dir === undefined ? new MemoryStorage() : openStorage(dir, reach));
    const { openQueryRunner } = options;
    const address = program.graph ? '' : this.queryAddresses.next(request.name);
    let place = 0;
    const streamOptions: StreamOptions = {
      listeners,
      settings,
      clock,
      log,
      jobKey,
      files: new CheckpointFiles(storage),
      processes: options.processes ?? systemProcesses,
      expectsCheckpoint: !this.lastOpening && Boolean(options.expectsCheckpoint),
      heapBytes: options.heapBytes ?? getHeapStatistics().heap_size_limit,
      openRunner:
        options.openRunner ??
        (async (stages, files) => laneRunner([new Executor(stages, settings, files)], this)),
      openQueryRunner:
        openQueryRunner &&
        ((fingerprint, staticTables) =>
          openQueryRunner({ address, failures: this.queryFailures, staticTables }, fingerprint)),
      onStarted: (steps) => {
        this.views?.publish({ checkpointDir: undefined, batchId: null });
        place = outlines.add(steps);
        const outline = { startedAtMs: clock.nowMs(), intervalMs: program.intervalMs, steps: outlines.steps };
        if (dir !== undefined)
          options.onCheckpointOpen?.(dir, program.graph ? outline : { ...outline, isStructured: true });
      },
      onStage: (batch) => options.onStage?.(batch),
      onProgress: (progress) => {
        this.views?.publish({ checkpointDir: dir, batchId: progress.batchId });
        options.onProgress?.(progressAt(place, progress));
      },
    };
    // In turn, so that the first stream has a checkpoint whenever any other has.
    const open = (): Promise<Stream> => startStream(program, streamOptions);
    const opening = this.lastOpening?.then(open, open) ?? open();
    this.lastOpening = opening;
    const stream: StartedStream = {
      started: opening.then(() => undefined),
      ended: opening.then(({ ended }) => ended).finally(() => outlines.remove(place)),
      stop({ graceful, drain = graceful && !isKept }) {
        opening.then(
          (opened) => opened.stop({ graceful, drain }),
          () => undefined,
        );
      },
    };
    if (openQueryRunner && address) void this.noteFailure(address, stream);
    options.onStart?.(request, stream);
    return stream;
  }

  private async noteFailure(address: string, { started, ended }: StartedStream): Promise<void> {
    const note = (hadStarted: boolean) => (error: unknown) => {
      if (!this.queryFailures.has(address))
        this.queryFailures.set(address, { message: messageOf(error), hadStarted });
    };
    await Promise.all([started.catch(note(false)), ended.catch(note(true))]);
  }

  /** A further stream of one job is other code, so it gets a folder of its own inside the job's. */
  private nextCheckpoint(request: StreamRequest): { dir: string | undefined; isKept: boolean } {
    const key = request.name === undefined ? ++this.unnamedCount : `named-${folderNameOf(request.name)}`;
    if (request.checkpointDir !== undefined) return { dir: request.checkpointDir, isKept: true };
    const isForQueries = !request.program.graph && this.settings.queriesCheckpointDir !== undefined;
    const setting = isForQueries ? 'queriesCheckpointDir' : 'checkpointDir';
    const checkpointDir = this.settings[setting];
    const base = checkpointDir
      ? { dir: resolveLocation(confKey(setting), checkpointDir), isKept: true }
      : this.options.defaultCheckpoint;
    if (!base) return { dir: undefined, isKept: false };
    return key === 1 ? base : { ...base, dir: locationIn(base.dir, `stream-${key}`) };
  }
}

function folderNameOf(name: string): string {
  const encode = (sign: string): string => `%${sign.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return name.toLowerCase().replace(/(?![\w-])\p{ASCII}/gu, encode);
}
