import { GroupState } from './group-state.js';

/** One key group's state as it is stored: all of it, or what one batch changed. */
export interface Segment {
  /** The step's number in the checkpoint's layout. */
  slot: number;
  group: number;
  /** A full segment makes all earlier ones of its group needless. With no bytes, the group is empty. */
  isFull: boolean;
  bytes: Uint8Array;
}

/** The key groups of one step that this thread holds. */
export class StepState {
  private readonly groups = new Map<number, GroupState>();

  /** `history` runs from oldest to newest. Segments of other steps are passed over. */
  constructor(
    readonly slot: number,
    history: Iterable<Segment> = [],
  ) {
    for (const segment of history) if (segment.slot === slot) this.group(segment.group).load(segment);
  }

  group(index: number): GroupState {
    let group = this.groups.get(index);
    if (!group) {
      group = new GroupState();
      this.groups.set(index, group);
    }
    return group;
  }

  get isChanged(): boolean {
    return [...this.groups.values()].some((group) => group.changeCount > 0);
  }

  /** The groups that were used or loaded, in order. */
  usedGroups(): GroupState[] {
    return [...this.groups].sort(([a], [b]) => a - b).map(([, group]) => group);
  }

  /** What changed since the last call, with the groups in `rewrites` written out whole. */
  save(rewrites: readonly number[] = []): Segment[] {
    const wanted = new Set(rewrites);
    const segments: Segment[] = [];
    for (const [index, group] of this.groups) {
      const saved = group.save(wanted.has(index));
      if (saved) segments.push({ slot: this.slot, group: index, ...saved });
    }
    return segments;
  }
}
