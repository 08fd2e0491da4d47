import type { ExecutorBrief } from '../runtime/executor-messages.js';
import type { RetryContext } from '../tasks/retry.js';
import type { StageRunner } from '../tasks/stage-runner.js';
import { Application, type ApplicationInfo } from './application.js';
import { SparkRunner } from './spark-runner.js';
import type { SparkJobSpec } from './submit.js';

/** Gives all the streams of one attempt the same application, which starts with the first of them. */
export class SparkExecutors {
  private starting: Promise<Application> | undefined;
  private started: Application | undefined;

  constructor(
    private readonly spec: SparkJobSpec,
    private readonly onStarted: (info: ApplicationInfo) => void,
  ) {}

  async openRunner(retry: RetryContext, brief: ExecutorBrief, fingerprint: string[]): Promise<StageRunner> {
    this.starting ??= this.start(retry);
    return SparkRunner.open(await this.starting, retry, { ...brief, spec: this.spec }, fingerprint);
  }

  async stop(): Promise<void> {
    await this.started?.stop();
  }

  private async start({ log }: RetryContext): Promise<Application> {
    log(`Starting an application on Spark at ${this.spec.spark.master}.`);
    this.started = await Application.start(this.spec);
    log(`Tasks run in Spark's application ${this.started.info.appId}.`);
    this.onStarted(this.started.info);
    return this.started;
  }
}
