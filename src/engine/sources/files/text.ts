import { messageOf } from '../../errors.js';
import { detectEncoding, type Encoding } from './encoding.js';
import type { Format, Refusal } from './format.js';
import { splitLines } from './lines.js';
import { type Fault, type Syntax, TextLayout, type TextShape } from './text-layout.js';

const UNPACK = 'Unpack it, or compress it with gzip';
const EXPORT = 'Export its data as text';

/** Files that are dropped in by mistake, by their first bytes in hexadecimal. */
const NOT_TEXT: [signature: RegExp, kind: string, fix: string][] = [
  [/^504b0(304|506)/, 'a zip archive or an .xlsx workbook', 'Unpack it or save it as CSV'],
  [/^d0cf11e0/, 'an .xls workbook or another Office document', EXPORT],
  [/^255044462d/, 'a PDF document', EXPORT],
  [/^5041523115/, 'a Parquet file', EXPORT],
  [/^425a683.314159/, 'compressed with bzip2', UNPACK],
  [/^28b52ffd/, 'compressed with zstd', UNPACK],
  [/^fd377a585a/, 'compressed with xz', UNPACK],
  [/^1f8b08/, 'compressed twice', 'Unpack it once'],
  [/^.{514}7573746172(00|202000)/, 'a tar archive', 'Unpack it'],
  [/^(fffe0000|0000feff)/, 'in UTF-32', 'Save it as UTF-8'],
];

function refuse(kind: string, fix: string, text = ''): Refusal {
  return { refusal: `the file is ${kind}. ${fix}, or keep it out of the folder.`, line: 1, text };
}

/** A text file's shape, and its sample as code units, without the byte-order mark. */
export interface TextHead extends TextShape {
  units: string;
}

export function readTextHead(sample: Buffer, maxLineBytes: number, chosen?: Encoding): TextHead | Refusal {
  const hex = sample.toString('hex', 0, 265);
  const known = NOT_TEXT.find(([signature]) => signature.test(hex));
  if (known) return refuse(known[1], known[2]);
  const { encoding, markBytes, isDoubtful } = detectEncoding(sample, chosen);
  const units = encoding.units(sample.subarray(markBytes));
  if (!chosen && (isDoubtful || /^[^\r\n]*\0/.test(units))) {
    const fix = "If it is text, set the option encoding, such as to 'utf-16le' or 'utf-8'";
    return refuse('not plain text: it holds zero bytes', fix);
  }
  return { encoding, dataStart: markBytes, maxLineBytes, units };
}

const LINES: Syntax<string> = {
  form: { kind: 'text' },
  parse(text, push) {
    for (const line of splitLines(text)) push(line);
    return [];
  },
};

export function textFormat(encoding?: Encoding): Format<string> {
  return {
    kind: 'text',
    layoutOf(sample, maxLineBytes) {
      const head = readTextHead(sample, maxLineBytes, encoding);
      return 'refusal' in head ? head : new TextLayout(head, LINES);
    },
  };
}

/** Makes a row of a line's value and its text. */
export type JsonRow<Row> = (value: never, text: string) => Row;

function parseJsonLines<Row>(text: string, push: (row: Row) => void, toRow: JsonRow<Row>): Fault[] {
  const faults: Fault[] = [];
  let lineIndex = -1;
  for (const line of splitLines(text)) {
    lineIndex++;
    // Trimming also drops the byte-order marks that joining files leaves behind.
    const json = line.trim();
    if (json === '') continue;
    let value: unknown;
    try {
      value = JSON.parse(json);
    } catch (error) {
      const reason = `the line is not JSON (${messageOf(error)}). Write one whole JSON value on each line.`;
      faults.push({ lineIndex, reason, text: line });
      continue;
    }
    push(toRow(value as never, json));
  }
  return faults;
}

/** Some lines of these would parse, and pass for rows. */
function refuseJsonDocument({ units }: TextHead): Refusal | undefined {
  const text = units.slice(0, 200);
  if (/^\s*\[[ \t]*[{\r\n]/.test(units)) {
    return refuse('one JSON array, not JSON Lines', "Write one row on each line, as jq -c '.[]' does", text);
  }
  if (/^\s*\{[ \t]*[\r\n]/.test(units)) {
    return refuse('indented JSON, not JSON Lines', 'Write one row on each line, as jq -c . does', text);
  }
  return undefined;
}

export function jsonFormat<Row>(encoding: Encoding | undefined, toRow: JsonRow<Row>): Format<Row> {
  const syntax: Syntax<Row> = {
    form: { kind: 'json' },
    parse: (text, push) => parseJsonLines(text, push, toRow),
  };
  return {
    kind: 'json',
    layoutOf(sample, maxLineBytes) {
      const head = readTextHead(sample, maxLineBytes, encoding);
      if ('refusal' in head) return head;
      return refuseJsonDocument(head) ?? new TextLayout<Row>(head, syntax);
    },
  };
}
