import { rm } from 'node:fs/promises';
import { MillraceError } from '../engine/errors.js';
import { impatientSettings } from '../engine/settings.js';
import { isRemote } from '../engine/storage/location.js';
import { kindOf, locateBundle } from './bundles/locate.js';
import { allowedLocation, downloadBundle } from './bundles/remote.js';
import { type Draft, draftSnapshot } from './bundles/snapshot.js';
import { useUpload } from './bundles/uploads.js';
import type { Job, JobRequest } from './job.js';
import { parseJobSettings, queueAskedBy, refuseUnknownKeys } from './job-settings.js';
import { submitCommandOf } from './spark/command.js';
import { checkSparkConf, sparkConfOf } from './spark/conf.js';
import { isApplication, jobKindOf, refuseUnknownEngine, requireSpark } from './spark/settings.js';
import type { SupervisionContext } from './supervision-context.js';

export const MAX_NAME_LENGTH = 256;

/** An application has no snapshot: as with Livy, Spark reads its files where they lie. */
const NO_SNAPSHOT = '';

export interface AdmissionLimits {
  /** Absolute paths, and URLs. */
  bundleDirs: readonly string[];
  maxUploadBytes: number;
  maxUnpackedBytes: number;
  maxQueuedJobs: number;
}

/** Decides whether a request may become a job. It stores nothing. */
export class Admission {
  /** Never a request's `conf`, whose endpoint could put any host behind an allowed name. */
  private readonly bundleSettings = impatientSettings({});

  constructor(
    private readonly context: Pick<
      SupervisionContext,
      'store' | 'folder' | 'capacity' | 'clock' | 'spark' | 'locateFile'
    >,
    private readonly limits: AdmissionLimits,
  ) {}

  /** `predecessor` is the job whose checkpoint the new one takes over. */
  check(request: JobRequest, predecessor?: Job): void {
    const { store, capacity, spark } = this.context;
    const { name } = request;
    if (name !== undefined && (/^\d*$/.test(name) || name.length > MAX_NAME_LENGTH)) {
      const fix = `A name has 1 to ${MAX_NAME_LENGTH} characters, and not only digits.`;
      throw new MillraceError(
        'INVALID_NAME',
        `Invalid session name: ${name.slice(0, MAX_NAME_LENGTH)}. ${fix}`,
      );
    }
    refuseUnknownKeys(request);
    refuseUnknownEngine(request);
    if (jobKindOf(request) !== 'embedded') checkSparkConf(request, requireSpark(spark, request));
    const { resources, checkpointDir } = parseJobSettings(request, spark?.deployMode);
    const queue = capacity.choose(queueAskedBy(request));
    capacity.assertCouldFit(queue, resources.room);
    for (const other of store.unfinished()) {
      if (other.id === predecessor?.id) continue;
      if (other.name === name) {
        throw new MillraceError(
          'DUPLICATE_NAME',
          `Duplicate session name: ${name} is held by job ${other.id}, which has not ended. Stop that job, or choose another name.`,
        );
      }
      if (
        other.checkpointName === predecessor?.checkpointName ||
        (checkpointDir && other.checkpointDir === checkpointDir)
      ) {
        throw new MillraceError(
          'CHECKPOINT_IN_USE',
          `Job ${other.id} is running on that checkpoint. Stop or restart that job, or use another checkpoint folder.`,
        );
      }
    }
    // For each queue, so that a flood in one does not shut out the others.
    const waitingJobs = capacity.waitingIn(queue);
    if (!predecessor && waitingJobs >= this.limits.maxQueuedJobs) {
      throw new MillraceError(
        'QUEUE_FULL',
        `${waitingJobs} jobs are waiting already in the queue "${queue.name}". Try again later, or raise --max-queued-jobs.`,
      );
    }
  }

  /** Rejects if a job on Spark names a file that is missing or not allowed. */
  async checkSparkFiles(request: JobRequest): Promise<void> {
    const { spark, locateFile } = this.context;
    if (jobKindOf(request) === 'embedded') return;
    const resolve = isApplication(request.file) ? submitCommandOf : sparkConfOf;
    await resolve(request, requireSpark(spark, request), locateFile);
  }

  /** Compiles the request's bundle for `use`. Whatever `use` does not publish is removed. */
  async withDraft<Result>(
    request: JobRequest,
    use: (bundle: Draft | typeof NO_SNAPSHOT) => Result | Promise<Result>,
  ): Promise<Result> {
    const { file, className } = request;
    await this.checkSparkFiles(request);
    if (isApplication(file)) return use(NO_SNAPSHOT);
    const { folder } = this.context;
    const { maxUnpackedBytes } = this.limits;
    const [downloadDir, draftDir] = [folder.scratchPath(), folder.scratchPath()];
    try {
      const path = await this.pathOf(file, downloadDir);
      return await use(await draftSnapshot({ path, className, maxUnpackedBytes }, draftDir));
    } finally {
      for (const dir of [downloadDir, draftDir]) await rm(dir, { recursive: true, force: true });
    }
  }

  private async pathOf(file: string, downloadDir: string): Promise<string> {
    const { folder, clock } = this.context;
    const { bundleDirs, maxUploadBytes } = this.limits;
    const location = isRemote(file) ? allowedLocation(file, bundleDirs) : undefined;
    kindOf(file);
    if (location) return downloadBundle(location, this.bundleSettings, maxUploadBytes, downloadDir);
    return useUpload(folder, file, clock.nowMs()) ?? locateBundle(file, bundleDirs);
  }
}
