import type { SparkPlacement } from '../../engine/spark/placement.js';
import { bundleModulePath } from '../bundles/snapshot.js';
import { isNamedCheckpoint } from '../data-folder.js';
import type { Job } from '../job.js';
import type { JobSettings } from '../job-settings.js';
import { placementOf } from '../spark/conf.js';
import { recordOf } from '../spark/record.js';
import { jobKindOf, requireSpark } from '../spark/settings.js';
import { sparkSubmitLauncher } from '../spark/spark-submit-launcher.js';
import { prepareSubmission, type Submission } from '../spark/submission.js';
import type { SupervisionContext } from '../supervision-context.js';
import { launchSpecOf } from './launch-spec.js';
import type { Attempt, AttemptObserver } from './launcher.js';

/** Launches an attempt of a job, as it is by then. */
export type Starter = (job: Job, observer: AttemptObserver) => Attempt;

function bundleStarter(
  { launcher, folder }: SupervisionContext,
  settings: JobSettings,
  spark?: SparkPlacement,
): Starter {
  return (job, observer) => {
    const spec = launchSpecOf(job.request, settings, {
      modulePath: bundleModulePath(folder.pathOf('bundles', job.bundleId)),
      defaultCheckpointDir: folder.pathOf('checkpoints', job.checkpointName),
      isDefaultCheckpointKept: isNamedCheckpoint(job.checkpointName),
      jobKey: job.key,
      expectsCheckpoint: job.checkpointDir !== null,
      mergesOutput: true,
      viewsDir: folder.viewsPathOf(job.id),
      scratchDir: folder.viewsPathOf(job.id),
      spark,
    });
    return launcher.launch(spec, observer);
  };
}

/** Chooses the job's launcher. Only a job that is about to go to Spark has to wait, while its files are checked. */
export function starterOf(
  context: SupervisionContext,
  job: Job,
  settings: JobSettings,
): Starter | Promise<Starter> {
  const { folder, locateFile } = context;
  const kind = jobKindOf(job.request);
  if (kind === 'embedded') return bundleStarter(context, settings);
  const record = recordOf(folder, job.id);
  const applicationStarter =
    (submission?: Submission): Starter =>
    ({ key }, observer) =>
      sparkSubmitLauncher.launch({ jobKey: key, record, submission }, observer);
  if (record.facts.destination) return applicationStarter();
  const spark = requireSpark(context.spark, job.request);
  if (kind === 'application')
    return prepareSubmission(job, record, spark, locateFile).then(applicationStarter);
  return placementOf(job, settings.resources, spark, locateFile).then((placement) =>
    bundleStarter(context, settings, placement),
  );
}
