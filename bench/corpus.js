import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededRandom } from '../test/support/random.js';

// English follows Zipf's law for its 8,000 or so commonest words, and has an endless tail that falls off with the
// power 1.77 (Gerlach and Altmann, 2013). So 8 MB hold some 70,000 different words, and 1 GB about a million.
const CORE_WORDS = 8000;
const TAIL_POWER = 1.77;
const CORE_WEIGHT = Math.log(CORE_WORDS);
const TOTAL_WEIGHT = CORE_WEIGHT + 1 / (TAIL_POWER - 1);
const WORDS_PER_LINE = 12;
const LONGEST_LINE_BYTES = 512;
const FILE_BYTES = 25_000_000;

function rankAt(share) {
  const weight = share * TOTAL_WEIGHT;
  if (weight < CORE_WEIGHT) return Math.floor(Math.exp(weight));
  const rank = CORE_WORDS * ((TOTAL_WEIGHT - weight) * (TAIL_POWER - 1)) ** (-1 / (TAIL_POWER - 1));
  return Math.min(2 ** 30, Math.floor(rank));
}

/** Rare words are longer, as in a language. Returns where the word ends. */
function spell(rank, bytes, start) {
  let state = Math.imul(rank, 0x9e3779b1);
  const end = start + 2 + ((31 - Math.clz32(rank)) >> 2) + ((state >>> 8) % (rank < 64 ? 3 : 6));
  for (let at = start; at < end; at++) {
    state = Math.imul(state ^ (state >>> 15), 0x85ebca6b) + rank;
    bytes[at] = 97 + ((state >>> 12) % 26);
  }
  return end;
}

/** Returns a function that gives the next whole lines of a text, of about so many bytes. */
export function naturalText() {
  const random = seededRandom(1);
  return (byteCount) => {
    const bytes = Buffer.allocUnsafe(byteCount + LONGEST_LINE_BYTES);
    let end = 0;
    while (end < byteCount) {
      for (let word = 1; word <= WORDS_PER_LINE; word++) {
        end = spell(rankAt(random()), bytes, end);
        bytes[end++] = word < WORDS_PER_LINE ? 0x20 : 0x0a;
      }
    }
    return bytes.subarray(0, end);
  };
}

export function wordCountOf(text) {
  let lineCount = 0;
  for (let at = text.indexOf(0x0a); at >= 0; at = text.indexOf(0x0a, at + 1)) lineCount++;
  return lineCount * WORDS_PER_LINE;
}

/** Returns how many words the files hold. */
export function writeCorpus(dir, fileCount) {
  const nextText = naturalText();
  mkdirSync(dir, { recursive: true });
  let wordCount = 0;
  for (let file = 0; file < fileCount; file++) {
    const text = nextText(FILE_BYTES);
    writeFileSync(join(dir, `text-${file}.txt`), text);
    wordCount += wordCountOf(text);
  }
  return wordCount;
}
