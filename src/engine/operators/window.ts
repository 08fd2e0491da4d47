import type { Frame } from '../data/frame.js';
import { freeze, thaw } from '../data/frozen.js';
import type { DriverRole } from '../graph/step.js';
import type { StepState } from '../state/step-state.js';
import type { WindowShape } from './window-shape.js';

/** Spreads the batches over groups, so that a long window is compacted a little at a time. */
const GROUP_COUNT = 127;
const FRAMES = 0;

/** Keeps its parent's batches as the frames that they came in, so nothing is decoded to be kept. */
export function window(shape: WindowShape): DriverRole {
  return {
    kind: 'driver',
    state: shape.stateShape('window'),
    async run({ inputs: [arrived = []], state, elapsedMs }) {
      if (arrived.length > 0)
        state
          .group(elapsedMs % GROUP_COUNT)
          .table(elapsedMs)
          .set(FRAMES, freeze(arrived));
      dropUncovered(shape, state, elapsedMs);
      const frames = shape.emitsAt(elapsedMs) ? heldFrames(state) : [];
      return { frames, holdsData: dropUncovered(shape, state, elapsedMs + 1) };
    },
  };
}

/** Returns whether anything is left. */
function dropUncovered(shape: WindowShape, state: StepState, elapsedMs: number): boolean {
  let holdsData = false;
  for (const group of state.usedGroups()) {
    for (const arrivalMs of [...group.paneTimes]) {
      if (shape.stillCovers(arrivalMs, elapsedMs)) holdsData = true;
      else group.drop(arrivalMs);
    }
  }
  return holdsData;
}

function heldFrames(state: StepState): Frame[] {
  return state
    .usedGroups()
    .flatMap((group) => group.paneTimes.map((arrivalMs) => ({ arrivalMs, group })))
    .sort((a, b) => a.arrivalMs - b.arrivalMs)
    .flatMap(({ arrivalMs, group }) => {
      let frames: Frame[] = [];
      group.forEachInPane(arrivalMs, (_, frozen) => {
        frames = thaw(frozen) as Frame[];
      });
      return frames;
    });
}
