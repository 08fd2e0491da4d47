import type { OutlineStep } from '../graph/outline.js';
import type { BatchProgress } from '../progress.js';

/** Shows the streams that run side by side as one graph. The ids of all but the first have a prefix. */
export class Outlines {
  private readonly running = new Map<number, OutlineStep[]>();

  /** Gives the stream's place, which is the lowest that is free. */
  add(steps: OutlineStep[]): number {
    let place = 1;
    while (this.running.has(place)) place++;
    const rename = (id: string): string => idAt(place, id);
    this.running.set(
      place,
      steps.map((step) => ({ ...step, id: rename(step.id), parentIds: step.parentIds.map(rename) })),
    );
    return place;
  }

  remove(place: number): void {
    this.running.delete(place);
  }

  get steps(): OutlineStep[] {
    return [...this.running.values()].flat();
  }
}

function idAt(place: number, id: string): string {
  return place === 1 ? id : `stream-${place}-${id}`;
}

export function progressAt(place: number, progress: BatchProgress): BatchProgress {
  const rename = (id: string): string => idAt(place, id);
  const stages = progress.stages.map((stage) => ({
    ...stage,
    id: rename(stage.id),
    stepIds: stage.stepIds.map(rename),
  }));
  return { ...progress, stages };
}
