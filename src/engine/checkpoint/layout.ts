import { MillraceError } from '../errors.js';
import { confKey } from '../settings.js';
import type { Layout, StoredOutput, StoredStep } from './format.js';

export type StepShape = Omit<StoredStep, 'slot'>;

/** What the code at hand keeps in a checkpoint, in the order of definition. */
export interface GraphShape {
  steps: StepShape[];
  outputSignatures: string[];
  /** How to keep the state when the steps have changed. */
  remedy: string;
}

/** How a step is known to users. An unnamed step can take this id as its name and keep its state. */
export function stepIdOf({ name, kind, slot }: StoredStep): string {
  return name ?? `${kind}-${slot}`;
}

export function describeStored(step: StoredStep): string {
  return `"${stepIdOf(step)}" (${step.signature})`;
}

export interface Fit {
  /** Its steps and outputs are in the order of the shape's. */
  layout: Layout;
  dropped: StoredStep[];
}

/** Gives each step the state that was stored for it. Unless `mayDrop`, any doubt is refused. */
export function fitLayout(stored: Layout, shape: GraphShape, mayDrop: boolean): Fit {
  const matches = new Map<StepShape, StoredStep>();
  const objections = matchNamed(stored.steps, shape.steps, matches);
  const names = new Set(shape.steps.map((step) => step.name));
  for (const kind of ['source', 'state'] as const) {
    const isUnnamed = (step: StepShape): boolean => step.kind === kind && step.name === null;
    const before = stored.steps.filter((step) => isUnnamed(step) && !names.has(stepIdOf(step)));
    objections.push(...matchUnnamed(before, shape.steps.filter(isUnnamed), matches));
  }
  if (objections.length > 0 && !mayDrop) throw misfit(objections, shape.remedy);

  let { nextSlot } = stored;
  const steps = shape.steps.map((step) => ({ ...step, slot: matches.get(step)?.slot ?? nextSlot++ }));
  const kept = new Set(matches.values());
  return {
    layout: { ...stored, steps, nextSlot, ...fitOutputs(stored, shape.outputSignatures) },
    dropped: stored.steps.filter((step) => !kept.has(step)),
  };
}

function matchNamed(stored: StoredStep[], steps: StepShape[], matches: Map<StepShape, StoredStep>): string[] {
  const objections: string[] = [];
  for (const before of stored) {
    const step = steps.find(({ name }) => name === stepIdOf(before));
    if (step?.signature === before.signature) matches.set(step, before);
    else if (step) objections.push(`${describeStored(before)} is now ${step.signature}`);
    else if (before.name !== null) objections.push(`${describeStored(before)} fits no step`);
  }
  return objections;
}

function matchUnnamed(
  before: StoredStep[],
  steps: StepShape[],
  matches: Map<StepShape, StoredStep>,
): string[] {
  const isSame =
    before.length === steps.length && steps.every((step, at) => step.signature === before[at]?.signature);
  steps.forEach((step, at) => {
    const isAlike = (other: StepShape): boolean => other.signature === step.signature;
    // In a changed list, only a signature that both lists have exactly once tells which step is which.
    const isUnique = steps.filter(isAlike).length === 1 && before.filter(isAlike).length === 1;
    const match = isSame ? before[at] : isUnique ? before.find(isAlike) : undefined;
    if (match) matches.set(step, match);
  });
  if (isSame) return [];
  const kind = (steps[0] ?? before[0])?.kind === 'source' ? 'sources' : 'stateful steps';
  const was = before.map(describeStored).join(', ') || 'none';
  const is = steps.map((step) => step.signature).join(', ') || 'none';
  return [`the unnamed ${kind} were ${was} and are now ${is}`];
}

/** An output keeps its id when others are added or removed, so a sink still recognises a replay. */
function fitOutputs(stored: Layout, signatures: string[]): Pick<Layout, 'outputs' | 'nextOutputId'> {
  let { nextOutputId } = stored;
  const unclaimed = [...stored.outputs];
  const outputs = signatures.map((signature): StoredOutput => {
    const at = unclaimed.findIndex((output) => output.signature === signature);
    return at < 0 ? { outputId: nextOutputId++, signature } : (unclaimed.splice(at, 1)[0] as StoredOutput);
  });
  return { outputs, nextOutputId };
}

function misfit(objections: string[], remedy: string): MillraceError {
  return new MillraceError(
    'CHECKPOINT_MISMATCH',
    `The checkpoint does not fit this code: ${objections.join('; ')}. ${remedy} ` +
      `Or set ${confKey('allowDroppedState')}=true to drop what does not fit, ` +
      `or ${confKey('resetCheckpoint')}=true to start afresh.`,
  );
}
