import type { Graph } from './graph.js';
import type { NarrowStep, Output, Step, StepOf } from './step.js';

/** Where a stage's records go. */
export type Destination =
  | { kind: 'shuffle'; step: StepOf<'keyed'> }
  | { kind: 'spread'; step: StepOf<'repartition'> }
  | { kind: 'collect'; step: Step }
  | { kind: 'sink'; output: Output };

/** The steps between two shuffles, which run as one loop. */
export interface Stage {
  readonly id: number;
  readonly head: Step;
  /** A source's ranges, a stateless keyed step's shuffled groups, or the frames of a step already computed. */
  readonly reads: 'ranges' | 'groups' | 'frames';
  readonly chain: readonly NarrowStep[];
  readonly destination: Destination;
  /**
   * A step with two readers runs in two stages, and only one of them may count its records.
   * This stage counts for the chain from this position on, and at -1 for the source too.
   */
  readonly countsFrom: number;
}

/** A filter that assigns may add to its record what cannot be encoded. */
const ASSIGNMENT = /[^=!<>]=[^=>]/;

type Route = Pick<Stage, 'head' | 'reads' | 'chain'>;

/** Cuts a graph into stages. Equal graphs give equal stage ids, so a task needs to carry no code. */
export class StagePlan {
  readonly steps: readonly Step[];
  private readonly stages: Stage[] = [];
  private readonly counted = new Set<string>();
  private readonly inputs = new Map<Step, Stage[][]>();
  private readonly collectors = new Map<Step, Stage[]>();
  /** The steps whose frames the driver takes. */
  private readonly collected = new Set<Step>();
  private readonly writers = new Map<Output, Stage[]>();

  constructor(readonly graph: Graph) {
    this.steps = graph.liveSteps();
    for (const step of this.steps) this.planStep(step);
    for (const output of graph.outputs) {
      if (!output.sink.open) this.planCollector(output.parent);
      else this.writers.set(output, this.add(routesTo(output.parent), { kind: 'sink', output }));
    }
  }

  stage(id: number): Stage {
    return this.stages[id] as Stage;
  }

  step(index: number): Step {
    return this.steps.find((step) => step.index === index) as Step;
  }

  /** For each parent of a keyed or repartition step, the stages that feed it. */
  inputsOf(step: Step): Stage[][] {
    return this.inputs.get(step) ?? [];
  }

  /** The stages that turn a step's records into frames. None are needed where it yields frames by itself. */
  collectorsOf(step: Step): Stage[] {
    return this.collectors.get(step) ?? [];
  }

  writersOf(output: Output): Stage[] {
    return this.writers.get(output) ?? [];
  }

  /**
   * The filters that begin the only stage to read a stateful step. They run in that step's task, so
   * that a large result of which little is wanted is never encoded.
   */
  earlyFiltersOf(step: Step): { stage: Stage; count: number } | undefined {
    if (step.kind !== 'keyed' || !step.state || step.isCached || this.collected.has(step)) return undefined;
    const [stage, second] = this.stages.filter(({ head }) => head === step);
    if (!stage || second || this.mayRunAfterDriverCode(stage)) return undefined;
    const count = [...stage.chain, undefined].findIndex(
      (each) => each?.kind !== 'filter' || ASSIGNMENT.test(String(each.apply)),
    );
    return count > 0 ? { stage, count } : undefined;
  }

  hasSnapshotReader(step: Step): boolean {
    return this.steps.some((other) => other.kind === 'snapshot' && other.parents[0] === step);
  }

  /** A `transform` or an earlier output may set a variable that the stage's functions read. */
  private mayRunAfterDriverCode({ head, destination }: Stage): boolean {
    if (this.steps.some(({ kind, index }) => kind === 'driver' && index > head.index)) return true;
    const [first] = this.graph.outputs;
    if (destination.kind === 'sink') return destination.output !== first;
    return destination.kind === 'collect' && destination.step !== first?.parent;
  }

  private planStep(step: Step): void {
    if (step.kind === 'keyed' || step.kind === 'repartition') {
      const destination: Destination =
        step.kind === 'keyed' ? { kind: 'shuffle', step } : { kind: 'spread', step };
      this.inputs.set(
        step,
        step.parents.map((parent) => this.add(routesTo(parent), destination)),
      );
    }
    if (step.kind === 'driver') for (const parent of step.parents) this.planCollector(parent);
    if (step.isCached) this.planCollector(step);
  }

  private planCollector(step: Step): void {
    this.collected.add(step);
    if (yieldsFrames(step) || this.collectors.has(step)) return;
    this.collectors.set(step, this.add(routesThrough(step), { kind: 'collect', step }));
  }

  private add(routes: Route[], destination: Destination): Stage[] {
    return routes.map((route) => {
      const stage = { ...route, id: this.stages.length, destination, countsFrom: this.claimCounting(route) };
      this.stages.push(stage);
      return stage;
    });
  }

  private claimCounting({ head, reads, chain }: Route): number {
    let path = `${reads} ${head.index}`;
    const paths = [path, ...chain.map((step) => (path += `/${step.index}`))];
    const firstNew = paths.findIndex((each) => !this.counted.has(each));
    for (const each of paths) this.counted.add(each);
    return (firstNew < 0 ? paths.length : firstNew) - 1;
  }
}

function yieldsFrames(step: Step): boolean {
  if (step.kind === 'keyed') return step.state !== undefined;
  return step.kind === 'driver' || step.kind === 'snapshot' || step.kind === 'repartition';
}

function routesTo(step: Step): Route[] {
  return step.isCached || yieldsFrames(step)
    ? [{ head: step, reads: 'frames', chain: [] }]
    : routesThrough(step);
}

/** The ways to compute a step: one, unless there is a union on the way. */
function routesThrough(step: Step): Route[] {
  if (step.kind === 'source') return [{ head: step, reads: 'ranges', chain: [] }];
  if (step.kind === 'keyed') return [{ head: step, reads: 'groups', chain: [] }];
  const routes = step.parents.flatMap(routesTo);
  if (step.kind === 'union') return routes;
  return routes.map((route) => ({ ...route, chain: [...route.chain, step as NarrowStep] }));
}
