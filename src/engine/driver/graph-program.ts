import type { Graph } from '../graph/graph.js';
import { outlineOf, stageLabelsOf } from '../graph/outline.js';
import { StagePlan } from '../graph/stages.js';
import { outputLabelOf } from '../graph/step.js';
import { type BatchContext, BatchRun } from './batch-run.js';
import { BatchSize } from './batch-size.js';
import { DriverState, shapeOf } from './driver-state.js';
import { Inputs } from './inputs.js';
import type { Remembered } from './remembered.js';
import { Scheduler } from './scheduler.js';
import { type Closers, openCheckpoint, type Program, type StreamOptions, startSink } from './stream.js';

/** Runs the DStreams of one context. */
export class GraphProgram implements Program {
  readonly intervalMs: number;

  constructor(
    readonly graph: Graph,
    private readonly remembered: Remembered,
  ) {
    this.intervalMs = graph.intervalMs;
  }

  async assemble(options: StreamOptions, closers: Closers): Promise<Scheduler> {
    const { graph, remembered, intervalMs } = this;
    const { settings, heapBytes } = options;
    const stages = new StagePlan(graph);
    const runner = await options.openRunner(stages, options.files);
    closers.push(() => runner.close());
    const checkpoint = await openCheckpoint(options, shapeOf(stages), intervalMs, closers);
    for (const { sink } of graph.outputs) closers.push(async () => sink.close?.());
    for (const output of graph.outputs)
      await startSink(options, checkpoint, output.index, outputLabelOf(output), output.sink);

    const state = await DriverState.load(stages, checkpoint);
    const base = { ...options, checkpoint, fail: (error: unknown): void => scheduler.fail(error) };
    const inputs = new Inputs(base, state.inputs());
    const stageLabels = stageLabelsOf(stages);
    const context: BatchContext = { ...base, state, stages, stageLabels, runner, inputs, remembered };
    const batchSize = new BatchSize(settings, heapBytes, intervalMs, runner.shortBatchMs);
    const scheduler = new Scheduler({
      ...context,
      batchSize,
      intervalMs,
      partitions: settings.partitions ?? runner.width,
      compute: (plan) => new BatchRun(context, plan).run().finally(() => runner.endBatch?.()),
      onCommitted(progress) {
        remembered.forget(progress.batchTimeMs);
        options.onProgress(progress);
      },
    });
    closers.push(() => inputs.close());
    options.onStarted(outlineOf(stages));
    await inputs.open(batchSize.baseBytes);
    return scheduler;
  }
}
