import { FrameWriter } from '../data/frame.js';
import { copy } from '../data/frozen.js';
import type { Destination } from '../graph/stages.js';
import { labelOf, type Output, outputLabelOf, type Step, type StepOf } from '../graph/step.js';
import type { EngineSettings } from '../settings.js';
import type { PartitionWriter } from '../sinks/sink.js';
import type { Push } from './fuse.js';
import type { Consumer } from './pipeline.js';
import { LabelledFrames, shuffleWriter } from './shuffle.js';
import { recordError, stepError } from './step-error.js';
import type { StageTask, TaskResult } from './task.js';

export function openDestination(
  destination: Destination,
  task: StageTask,
  settings: EngineSettings,
): Consumer {
  switch (destination.kind) {
    case 'shuffle':
      return shuffleWriter(destination.step, task.batch.keyGroups);
    case 'spread':
      return spreader(destination.step, task.firstSlice);
    case 'collect':
      return collector(destination.step);
    case 'sink':
      return sinkWriter(destination.output, task, settings);
  }
}

function naming(label: string, push: Push): Push {
  return (record) => {
    try {
      push(record);
    } catch (error) {
      throw recordError(label, error, record);
    }
  };
}

/** One frame per slice, so that the steps which read it see the same slices on any number of threads. */
export function collector(step: Step): Consumer {
  const frames: TaskResult['frames'] = [];
  let writer = new FrameWriter();
  return {
    push: naming(labelOf(step), (record) => writer.add(record)),
    endSlice() {
      if (writer.count === 0) return;
      frames.push([0, writer.finish()]);
      writer = new FrameWriter();
    },
    async finish(result) {
      result.frames = frames;
    },
  };
}

/** The same, behind filters. A slice that they empty keeps its frame, so the partitions are as they would be without them. */
export function filteringCollector(step: Step, filter: (next: Consumer) => Consumer): Consumer {
  const frames: TaskResult['frames'] = [];
  let writer: FrameWriter | undefined;
  const { push } = filter({ ...collector(step), push: (record) => writer?.add(record) });
  return {
    push: naming(labelOf(step), (record) => {
      writer ??= new FrameWriter();
      // A filter may change its argument, which may be the step's state.
      push(copy(record));
    }),
    endSlice() {
      if (writer) frames.push([0, writer.finish()]);
      writer = undefined;
    },
    async finish(result) {
      result.frames = frames;
    },
  };
}

/** Deals records out in turn. Each slice starts one partition on, so that short slices spread too. */
function spreader(step: StepOf<'repartition'>, firstSlice: number): Consumer {
  const frames: TaskResult['frames'] = [];
  let partitions = new LabelledFrames(step.partitions);
  let slice = firstSlice;
  let turn = slice;
  return {
    push: naming(labelOf(step), (record) => partitions.of(turn++ % step.partitions).add(record)),
    endSlice() {
      for (const frame of partitions.finish()) frames.push(frame);
      partitions = new LabelledFrames(step.partitions);
      turn = ++slice;
    },
    async finish(result) {
      result.frames = frames;
    },
  };
}

function sinkWriter(
  output: Output,
  { batch, outputId, partition }: StageTask,
  settings: EngineSettings,
): Consumer {
  const { checkpointId, batchId, timeMs } = batch;
  const identity = { checkpointId, outputId: outputId as number, batchId, partitionId: partition };
  const writer = output.sink.open?.(identity, timeMs, settings) as PartitionWriter<unknown>;
  return {
    push: naming(outputLabelOf(output), writer.push),
    endSlice: () => undefined,
    async finish(result) {
      result.isBuffering ||= writer.isBuffering;
      result.receipt = await writer.finish().catch((error: unknown) => {
        throw stepError(outputLabelOf(output), error);
      });
    },
  };
}
