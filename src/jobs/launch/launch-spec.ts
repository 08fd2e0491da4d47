import type { JobSpec } from '../../engine/runtime/job.js';
import type { JobRequest } from '../job.js';
import type { JobSettings } from '../job-settings.js';
import type { LaunchSpec } from './launcher.js';

type Placement = Omit<
  JobSpec,
  'className' | 'args' | 'conf' | 'threads' | 'driverHeapBytes' | 'executorHeapBytes'
>;

export function launchSpecOf(
  { className, args = [], conf = {} }: JobRequest,
  { resources, environment }: JobSettings,
  placement: Placement,
): LaunchSpec {
  const { executorCount, coresPerExecutor, driverHeapBytes, executorHeapBytes, processLimitBytes } =
    resources;
  return {
    job: {
      ...placement,
      className: className ?? null,
      args,
      conf,
      threads: executorCount * coresPerExecutor,
      driverHeapBytes,
      executorHeapBytes,
    },
    environment,
    processLimitBytes,
  };
}
