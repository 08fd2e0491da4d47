import { type KeyIndex, LONGEST_SPELLED } from '../data/key-index.js';

/** An arrow function that does nothing but split its argument at one printable ASCII character, or at a tab. */
const PLAIN_SPLIT = /^\(?([\w$]+)\)?\s*=>\s*\1\.split\((["'])(?:(?!\2|\\)([ -~\t])|\\t)\2\)$/;
const LONGEST_LINE = 16_384;
const ONE_IN_EACH_BYTE = 0x01010101;
const HIGH_BITS = 0x80808080 | 0;

/** Node has this method, without the checks of `write`, in every version. */
type RawBuffer = Buffer & { utf8Write(text: string): number };

/** The separator, if the function is such as `(line) => line.split(' ')`. */
export function separatorOf(split: (record: never) => unknown): string | undefined {
  const match = PLAIN_SPLIT.exec(Function.prototype.toString.call(split));
  return match ? (match[3] ?? '\t') : undefined;
}

/** The keys that a stage combines by. */
export interface CombinedKeys {
  index: KeyIndex;
  /** The number of a key that the next record is likely to have, or -1. */
  likelyNumber: number;
}

/**
 * Gives the words that `split` would, for a stage that ends in a combine. It looks each up by its bytes among the
 * keys so far, so a word that was seen before is neither made into a new string nor hashed a second time.
 */
export class WordScanner {
  private readonly bytes = Buffer.allocUnsafeSlow(LONGEST_LINE + 2 * LONGEST_SPELLED) as RawBuffer;
  private readonly view = new DataView(this.bytes.buffer);
  /** Of each word of the line: its number among the keys or -1, and where it starts. */
  private readonly numbers = new Int32Array(LONGEST_LINE + 1);
  private readonly starts = new Int32Array(LONGEST_LINE + 2);
  private line = '';

  constructor(
    private readonly separator: string,
    private readonly combined: CombinedKeys,
  ) {}

  /** Returns the number of words, or 0 for a record that is not ASCII text, which the job's own function gets. */
  scan(line: unknown): number {
    const { view, numbers, starts } = this;
    if (typeof line !== 'string' || line.length > LONGEST_LINE || this.bytes.utf8Write(line) !== line.length)
      return 0;
    const { index } = this.combined;
    const separators = Math.imul(this.separator.charCodeAt(0), ONE_IN_EACH_BYTE);
    view.setInt32(line.length, separators);
    let count = 0;
    for (let start = 0; start <= line.length; starts[++count] = start) {
      const a = view.getInt32(start, true);
      const b = view.getInt32(start + 4, true);
      const c = view.getInt32(start + 8, true);
      // Masks and no branches, since a word's length cannot be predicted.
      const ofA = maskBefore(a ^ separators);
      const ofB = maskBefore(b ^ separators) & (ofA >> 31);
      const ofC = maskBefore(c ^ separators) & (ofB >> 31);
      let length = (96 - Math.clz32(ofA) - Math.clz32(ofB) - Math.clz32(ofC)) >> 3;
      if (length < LONGEST_SPELLED) numbers[count] = index.findSpelled(a & ofA, b & ofB, c & ofC, length);
      else {
        numbers[count] = -1;
        while (view.getInt8(start + length) !== (separators & 0xff)) length++;
      }
      start += length + 1;
    }
    this.line = line;
    return count;
  }

  wordAt(at: number): string {
    const { combined, starts } = this;
    const number = this.numbers[at] as number;
    combined.likelyNumber = number;
    if (number >= 0) return combined.index.keys[number] as string;
    return this.line.slice(starts[at], (starts[at + 1] as number) - 1);
  }
}

/** Covers the bytes of a word that lie below its lowest zero byte, or all four. */
function maskBefore(word: number): number {
  const marks = ((word - ONE_IN_EACH_BYTE) | 0) & ~word & HIGH_BITS;
  return (((marks & ~(marks - 1)) >>> 7) - 1) | 0;
}
