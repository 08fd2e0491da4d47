import { randomInt } from 'node:crypto';
import type { Frozen } from './frozen.js';

// A slot is three words and a tag. The tag is the key's number plus one, and in its low bits the key's kind. A short Latin-1
// string is spelled out in the words and has its length as its kind, so finding it reads one slot and no other memory.

export const LONGEST_SPELLED = 12;
const HASHED_STRING = 13;
const INTEGER = 14;
const KIND_BITS = 4;
const KIND_MASK = 2 ** KIND_BITS - 1;
const SLOT_WORDS = 4;
const TAG = 3;
/** Beyond this length V8 hashes a string faster than a loop does. */
const LONGEST_HASHED = 32;
const NO_SLOT = -1;
/** Up to here V8 keeps the array on its heap. Each later one is a call to the system's allocator. */
const FIRST_SLOTS = 4;
const SECOND_SLOTS = 128;
const FULLEST_SHARE = 0.65;
/** So that no input can be made to collide. No result depends on it. */
const SEED = randomInt(2 ** 31);

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function homeOf(a: number, b: number, c: number, kind: number): number {
  return mix(mix(mix(SEED ^ kind, c), b), a) << 2;
}

function hashOf(text: string): number {
  let hash = SEED;
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return hash;
}

/**
 * Numbers keys from 0, in order of first appearance. A `Map` leaves compiled code to hash each string
 * that it has not seen as an object, as every word just cut from a line is, and then reads the keys that it meets.
 */
export class KeyIndex {
  /** By number. A deleted key's place stays. */
  readonly keys: Frozen[] = [];
  private slots = new Int32Array(SLOT_WORDS * FIRST_SLOTS);
  private slotsInUse = 0;
  private others: Map<Frozen, number> | undefined;

  /** Gives -1 for a key that has no number. */
  find(key: Frozen): number {
    const slot = this.slotOf(key);
    return slot === NO_SLOT ? (this.others?.get(key) ?? -1) : this.numberAt(slot);
  }

  /** The same, for a string of so many bytes, which the words hold from their low ends on. */
  findSpelled(a: number, b: number, c: number, length: number): number {
    return this.numberAt(this.probe(a, b, c, length, undefined));
  }

  numberOf(key: Frozen): number {
    const slot = this.slotOf(key);
    const known = slot === NO_SLOT ? (this.others?.get(key) ?? -1) : this.numberAt(slot);
    return known < 0 ? this.insert(slot, key) : known;
  }

  /** If the key comes again, it gets a new number. */
  delete(key: Frozen): void {
    const slot = this.slotOf(key);
    if (slot === NO_SLOT) this.others?.delete(key);
    else if (this.numberAt(slot) >= 0) this.vacate(slot);
  }

  /** Keeps its room. */
  clear(): void {
    this.keys.length = 0;
    this.slots.fill(0);
    this.slotsInUse = 0;
    this.others = undefined;
  }

  private numberAt(slot: number): number {
    return ((this.slots[slot + TAG] as number) >>> KIND_BITS) - 1;
  }

  private slotOf(key: Frozen): number {
    if (typeof key !== 'string')
      return typeof key === 'number' && (key | 0) === key ? this.probe(key | 0, 0, 0, INTEGER, key) : NO_SLOT;
    const { length } = key;
    if (length > LONGEST_HASHED) return NO_SLOT;
    if (length <= LONGEST_SPELLED) {
      let a = 0;
      let b = 0;
      let c = 0;
      let all = 0;
      for (let at = length - 1; at >= 0; at--) {
        const code = key.charCodeAt(at);
        all |= code;
        c = (c << 8) | (b >>> 24);
        b = (b << 8) | (a >>> 24);
        a = (a << 8) | code;
      }
      if (all <= 0xff) return this.probe(a, b, c, length, key);
    }
    return this.probe(hashOf(key), 0, 0, HASHED_STRING, key);
  }

  /** Finds the key's slot. Failing that, it writes all but the number into the free slot where the key belongs. */
  private probe(a: number, b: number, c: number, kind: number, key: Frozen): number {
    const { slots } = this;
    const mask = slots.length - 1;
    let at = homeOf(a, b, c, kind) & mask;
    for (let tag = slots[at + TAG] as number; tag >>> KIND_BITS !== 0; tag = slots[at + TAG] as number) {
      const isAlike =
        slots[at] === a && slots[at + 1] === b && slots[at + 2] === c && (tag & KIND_MASK) === kind;
      if (isAlike && (kind !== HASHED_STRING || this.keys[(tag >>> KIND_BITS) - 1] === key)) return at;
      at = (at + SLOT_WORDS) & mask;
    }
    slots[at] = a;
    slots[at + 1] = b;
    slots[at + 2] = c;
    slots[at + TAG] = kind;
    return at;
  }

  private insert(slot: number, key: Frozen): number {
    const own = ownCopyOf(key);
    const count = this.keys.push(own);
    if (slot === NO_SLOT) {
      this.others ??= new Map();
      this.others.set(own, count - 1);
    } else {
      (this.slots[slot + TAG] as number) |= count << KIND_BITS;
      if (++this.slotsInUse * SLOT_WORDS > FULLEST_SHARE * this.slots.length) this.grow();
    }
    return count - 1;
  }

  /** Moves later slots of the same run back, so that no search stops short of them. */
  private vacate(slot: number): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let hole = slot;
    for (let at = (slot + SLOT_WORDS) & mask; this.numberAt(at) >= 0; at = (at + SLOT_WORDS) & mask) {
      if (((at - homeIn(slots, at)) & mask) < ((at - hole) & mask)) continue;
      copySlot(slots, at, slots, hole);
      hole = at;
    }
    slots[hole + TAG] = 0;
    this.slotsInUse--;
  }

  private grow(): void {
    const slots = new Int32Array(Math.max(2 * this.slots.length, SLOT_WORDS * SECOND_SLOTS));
    const mask = slots.length - 1;
    for (let from = 0; from < this.slots.length; from += SLOT_WORDS) {
      if (this.numberAt(from) < 0) continue;
      let at = homeIn(this.slots, from) & mask;
      while (slots[at + TAG] !== 0) at = (at + SLOT_WORDS) & mask;
      copySlot(this.slots, from, slots, at);
    }
    this.slots = slots;
  }
}

function homeIn(slots: Int32Array, at: number): number {
  const kind = (slots[at + TAG] as number) & KIND_MASK;
  return homeOf(slots[at] as number, slots[at + 1] as number, slots[at + 2] as number, kind);
}

function copySlot(source: Int32Array, from: number, target: Int32Array, to: number): void {
  for (let word = 0; word < SLOT_WORDS; word++) target[to + word] = source[from + word] as number;
}

/** V8 makes a long substring a view of its source, which a key would keep alive. As in a `Map`, -0 is the key 0. */
function ownCopyOf(key: Frozen): Frozen {
  if (typeof key === 'string')
    return key.length > LONGEST_SPELLED ? [key.slice(0, 1), key.slice(1)].join('') : key;
  return key === 0 ? 0 : key;
}
