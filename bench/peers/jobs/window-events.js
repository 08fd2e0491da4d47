import { availableParallelism } from 'node:os';

export const PARTS = availableParallelism();
const EVENTS_PER_SLIDE = 10_000;

/** The keys of one part of a slide's events. */
export function keysOf(slide, part, keyCount = 100_000) {
  const keys = [];
  for (let at = 0; at < Math.floor(EVENTS_PER_SLIDE / PARTS); at++) {
    const event = slide * EVENTS_PER_SLIDE + at * PARTS + part;
    keys.push(`key-${(Math.imul(event, 0x9e3779b1) >>> 8) % keyCount}`);
  }
  return keys;
}
