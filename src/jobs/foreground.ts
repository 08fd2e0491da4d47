import { randomUUID } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { systemClock } from '../engine/clock.js';
import { logToStderr } from '../engine/log.js';
import { provideMillrace } from '../engine/runtime/provide-millrace.js';
import { confKey, parseEngineSettings } from '../engine/settings.js';
import { remoteLocation } from '../engine/storage/location.js';
import { kindOf, locateLocalBundle } from './bundles/locate.js';
import { downloadBundle } from './bundles/remote.js';
import { bundleModulePath, draftSnapshot } from './bundles/snapshot.js';
import type { JobRequest } from './job.js';
import { describeIgnored, type JobSettings, parseJobSettings, refuseUnknownKeys } from './job-settings.js';
import { createEmbeddedLauncher } from './launch/embedded-launcher.js';
import { launchSpecOf } from './launch/launch-spec.js';
import type { AttemptObserver, AttemptOutcome } from './launch/launcher.js';
import { createMarker, PlannedStops } from './planned-stop.js';
import { refuseSparkInForeground } from './spark/settings.js';
import { StoppableAttempt } from './stoppable-attempt.js';
import { mayHoldUnprocessedRecords } from './unprocessed.js';

export interface ForegroundJob {
  readonly ended: Promise<AttemptOutcome>;
  stop(): void;
  kill(): void;
}

/** Runs one attempt with no server. Unless the job names a checkpoint folder, it gets one that ends with it. */
export async function startInForeground(
  request: JobRequest,
  onOutput: AttemptObserver['onOutput'],
): Promise<ForegroundJob> {
  refuseSparkInForeground(request);
  refuseUnknownKeys(request);
  const settings = parseJobSettings(request);
  const workDir = await mkdtemp(join(tmpdir(), 'millrace-'));
  try {
    const path = await pathOf(request, join(workDir, 'download'));
    await provideMillrace(workDir);
    const draft = await draftSnapshot(
      { path, className: request.className, maxUnpackedBytes: Number.POSITIVE_INFINITY },
      join(workDir, 'bundle'),
    );
    for (const note of describeIgnored(request)) logToStderr(note);
    createMarker(settings);
    const job = launch(request, settings, bundleModulePath(draft.dir), workDir, onOutput);
    return { ...job, ended: job.ended.finally(() => cleanUp(workDir)) };
  } catch (error) {
    await cleanUp(workDir);
    throw error;
  }
}

/** On a user's own command line, any place is allowed, and `conf` says how to reach it. */
async function pathOf({ file, conf = {} }: JobRequest, downloadDir: string): Promise<string> {
  const location = remoteLocation('The bundle', file.replace(/^local:/i, 'file:'));
  if (!location) return locateLocalBundle(file);
  kindOf(file);
  return downloadBundle(location, parseEngineSettings(conf), Number.POSITIVE_INFINITY, downloadDir);
}

function launch(
  request: JobRequest,
  settings: JobSettings,
  modulePath: string,
  workDir: string,
  onOutput: AttemptObserver['onOutput'],
): ForegroundJob {
  const spec = launchSpecOf(request, settings, {
    modulePath,
    defaultCheckpointDir: join(workDir, 'checkpoint'),
    scratchDir: workDir,
    isDefaultCheckpointKept: false,
    jobKey: randomUUID(),
    expectsCheckpoint: false,
    mergesOutput: false,
  });
  const stop = (): void => void attempt.stop(settings.stopTimeoutMs, undefined);
  const plannedStops = new PlannedStops(settings, systemClock, (reason) => {
    logToStderr(`Stopping, because ${reason}.`);
    stop();
  });
  const observer: AttemptObserver = {
    onOutput,
    onEvent: (event) => plannedStops.onEvent(event, systemClock.nowMs()),
  };
  const attempt = new StoppableAttempt(createEmbeddedLauncher().launch(spec, observer), systemClock);
  return {
    ended: attempt.ended.finally(() => plannedStops.close()),
    stop,
    kill: () => void attempt.stop(0, undefined),
  };
}

async function cleanUp(workDir: string): Promise<void> {
  const checkpointDir = join(workDir, 'checkpoint');
  if (await mayHoldUnprocessedRecords(checkpointDir)) {
    logToStderr(
      `Received records are still unprocessed. To process them, run again with --conf ${confKey('checkpointDir')}=${checkpointDir}`,
    );
  } else await rm(workDir, { recursive: true, force: true });
}
