import { closeSync, linkSync, mkdirSync, mkdtempSync, openSync, readSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../test/support/process-server.js';
import { usageOf } from '../processes.js';
import { Results } from './results.js';

/** Slow polling takes no core from what is measured. Times come from the job, so they lose nothing by it. */
const PATIENT = { everyMs: 250, timeoutMs: 1_800_000 };
const IDLE_SHARE = 0.3;
const LONGEST_SETTLING_S = 15;

/** Has the system cache some files, so that no job waits for the disk. */
export function readAhead(paths) {
  const buffer = Buffer.allocUnsafe(1 << 20);
  for (const path of paths) {
    const descriptor = openSync(path, 'r');
    while (readSync(descriptor, buffer) > 0);
    closeSync(descriptor);
  }
}

/** One run of one job, with a folder to watch, a checkpoint and a file of results. */
class Trial {
  #fileCount = 0;

  constructor(dir, system, task) {
    this.input = join(dir, 'input');
    this.checkpoint = join(dir, 'checkpoint');
    mkdirSync(this.input);
    this.results = new Results(join(dir, 'results'), task);
    const { workload, input = this.input, triggerMs, shownSuffix = '', detail = '' } = task;
    const args = [workload, input, this.checkpoint, join(dir, 'results'), triggerMs, shownSuffix, detail];
    this.start = async () => {
      this.job = await system(args.map(String), task);
    };
  }

  /** Makes files appear as new, in their order. */
  drop(paths) {
    const firstMs = Date.now() - paths.length;
    for (const [at, path] of paths.entries()) {
      utimesSync(path, (firstMs + at) / 1000, (firstMs + at) / 1000);
      linkSync(path, join(this.input, String(this.#fileCount++).padStart(6, '0')));
    }
  }

  /** Resolves to the first commit that `matches`. */
  committed(matches) {
    return until(async () => {
      await this.job.assertAlive();
      this.results.catchUp();
      return this.results.commits.find(matches);
    }, PATIENT);
  }

  reached(sum) {
    return this.committed((commit) => commit.sum >= sum);
  }

  async usage() {
    return usageOf(await this.job.pid());
  }

  /** Waits for queued batches, checkpoints and compilation to end. */
  async settle(longestSeconds = LONGEST_SETTLING_S) {
    for (let second = 0; second < longestSeconds; second++) {
      const { cpuMs } = await this.usage();
      await sleep(1000);
      if ((await this.usage()).cpuMs - cpuMs < IDLE_SHARE * 1000) return;
    }
  }
}

/** `task` has the fields of java/Task.java, and `isIncremental` and `isSmall`. `work` has to start the job. */
export async function withTrial({ systems, workDir }, name, task, work) {
  // Writing the input blocks this thread for minutes. A connection that the server closed meanwhile must not be used.
  await sleep(10);
  const dir = mkdtempSync(join(workDir, 'trial-'));
  const trial = new Trial(dir, systems.get(name), task);
  try {
    return await work(trial);
  } finally {
    await trial.job?.stop();
    trial.results.close();
    rmSync(dir, { recursive: true });
  }
}
