import type { Checkpoint } from '../checkpoint/checkpoint.js';
import type { Layout } from '../checkpoint/format.js';
import type { GraphShape } from '../checkpoint/layout.js';
import type { StagePlan } from '../graph/stages.js';
import { labelOf, type Step, stateShapeOf } from '../graph/step.js';
import { StepState } from '../state/step-state.js';
import type { Input } from './inputs.js';

function storedSteps(plan: StagePlan): Step[] {
  return plan.steps.filter((step) => step.kind === 'source' || stateShapeOf(step));
}

export function shapeOf(plan: StagePlan): GraphShape {
  return {
    steps: storedSteps(plan).map((step) => ({
      kind: step.kind === 'source' ? 'source' : 'state',
      name: step.name ?? null,
      signature: step.kind === 'source' ? step.source.signature : (stateShapeOf(step)?.signature as string),
    })),
    outputSignatures: plan.graph.outputs.map((output) => output.sink.signature),
    remedy: 'Give a step that stays the name shown here, and a new step a new name, with .name().',
  };
}

/** Ties steps to their places in the checkpoint, and holds the state that lives on the driver. */
export class DriverState {
  private constructor(
    private readonly stored: Map<Step, Layout['steps'][number]>,
    private readonly states: Map<Step, StepState>,
  ) {}

  static async load(plan: StagePlan, checkpoint: Checkpoint): Promise<DriverState> {
    const stored = new Map(
      storedSteps(plan).map((step, at) => [step, checkpoint.layout.steps[at] as Layout['steps'][number]]),
    );
    const onDriver = [...stored].filter(([step]) => step.kind !== 'keyed');
    const history = await checkpoint.historyOf(onDriver.map(([, { slot }]) => slot));
    return new DriverState(
      stored,
      new Map(onDriver.map(([step, { slot }]) => [step, new StepState(slot, history)])),
    );
  }

  inputs(): Input[] {
    return [...this.stored].flatMap(([step, stored]) =>
      step.kind === 'source'
        ? [{ source: step.source, label: labelOf(step), stored, position: this.stateOf(step) }]
        : [],
    );
  }

  /** For a source or a stateful step. */
  storedOf(step: Step): Layout['steps'][number] {
    return this.stored.get(step) as Layout['steps'][number];
  }

  /** A step with nothing stored gets a blank that is never saved. */
  stateOf(step: Step): StepState {
    return this.states.get(step) ?? new StepState(-1);
  }
}
