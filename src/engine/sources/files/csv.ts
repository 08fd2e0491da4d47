import { CsvScanner, fitsWidth, isBlank } from './csv-scanner.js';
import { findTable, type SampledRecord, type Table, USUAL_DELIMITERS } from './csv-table.js';
import { describeInvalid, type Encoding, excerpt } from './encoding.js';
import type { Format, Layout, Refusal } from './format.js';
import { countLineEnds, lineEndIn } from './lines.js';
import { readTextHead, type TextHead } from './text.js';
import { type Fault, type Syntax, TextLayout } from './text-layout.js';

type CsvRow = Record<string, string>;

export interface CsvDialect {
  encoding?: Encoding;
  delimiter?: string;
  columns?: readonly string[];
  skipLines?: number;
}

interface Columns {
  names: readonly string[];
  /** The header has spaces around its delimiters, so the rows have them for looks too. */
  padded: boolean;
}

const BAD_QUOTE =
  'a quoted field is not closed where it ends. Close it, and write each quote inside it twice ("").';
/** Excel's way of naming the delimiter. */
const SEP_LINE = /^"?sep=([ -~\t])"?[,;\t]*(?:\r\n?|\n)/i;
/** One column could still turn out to be the title of a table further down. */
const ROWS_TO_TRUST_ONE_COLUMN = 11;

function describeRagged(fieldCount: number, names: readonly string[], delimiter: string): string {
  return (
    `the row has ${fieldCount} ${fieldCount === 1 ? 'field' : 'fields'}, not ${names.length} ` +
    `(${names.join(', ').slice(0, 120)}). Fill in missing fields and quote those that hold ` +
    `${JSON.stringify(delimiter)}. If these are not the columns, set the option skipLines or delimiter.`
  );
}

function csvSyntax(delimiter: string, { names, padded }: Columns): Syntax<CsvRow> {
  const scanner = new CsvScanner(delimiter, padded);
  // Rows start as copies of this, in which even `__proto__` is an ordinary property.
  const emptyRow: CsvRow = Object.fromEntries(names.map((name) => [name, '']));
  const toRow = (fields: string[]): CsvRow => {
    const row = { ...emptyRow };
    for (let index = 0; index < names.length; index++) row[names[index] as string] = fields[index] as string;
    return row;
  };
  return {
    form: padded ? undefined : { kind: 'csv', delimiter, names },
    recordEnd(units, from) {
      const { isWhole, end } = scanner.recordAt(units, from);
      return isWhole ? end : undefined;
    },
    parse(text, push) {
      const faults: Fault[] = [];
      let countedTo = 0;
      for (let start = 0, end = 0; start < text.length; start = end) {
        const record = scanner.recordAt(text, start);
        end = record.end;
        const isQuotedValue = names.length === 1 && record.fields.length === 1 && text[start] === '"';
        if (isBlank(record) && !isQuotedValue) continue;
        if (fitsWidth(record.fields, names.length)) {
          push(toRow(record.fields));
          continue;
        }
        faults.push({
          lineIndex: (faults.at(-1)?.lineIndex ?? 0) + countLineEnds(text.slice(countedTo, start)),
          reason: record.hasBadQuote ? BAD_QUOTE : describeRagged(record.fields.length, names, delimiter),
          text: text.slice(start, end).trimEnd(),
        });
        countedTo = start;
      }
      return faults;
    },
  };
}

/** The head of one CSV file: what comes before its rows, and what that says about them. */
class CsvHead {
  constructor(
    private readonly sample: Buffer,
    private readonly head: TextHead,
    private readonly dialect: CsvDialect,
  ) {}

  layout(): Layout<CsvRow> | Refusal {
    const { columns } = this.dialect;
    const { from, delimiters } = this.#preamble();
    const { table, rival } = findTable(this.head.units, from, delimiters, columns?.length);
    const wholeRows = table.rows.filter((row) => row.isWhole).length;
    const tentative = wholeRows < (table.width > 1 || columns ? 1 : ROWS_TO_TRUST_ONE_COLUMN);
    const found = rival ? this.#refuseTie(table, rival) : this.#columnsOf(table);
    if ('refusal' in found) return { ...found, tentative };
    const dataStart = this.#offsetOf(table.header?.end ?? (columns ? from : this.head.units.length));
    const layout = new TextLayout({ ...this.head, dataStart }, csvSyntax(table.delimiter, found));
    return Object.assign(layout, { tentative, remark: this.#remarkOnTitles(table) });
  }

  #preamble(): { from: number; delimiters: string[] } {
    const { units } = this.head;
    const sepLine = SEP_LINE.exec(units);
    let from = sepLine?.[0].length ?? 0;
    for (let line = sepLine ? 1 : 0; line < (this.dialect.skipLines ?? 0) && from < units.length; line++) {
      from = lineEndIn(units, from) ?? units.length;
    }
    const delimiter = sepLine?.[1] ?? this.dialect.delimiter;
    return { from, delimiters: delimiter ? [delimiter] : USUAL_DELIMITERS };
  }

  #columnsOf({ header, delimiter, width }: Table): Columns | Refusal {
    if (!header) return { names: this.dialect.columns ?? [], padded: false };
    if (header.hasBadQuote) return this.#refuse(header, BAD_QUOTE);
    const text = this.head.encoding.decode(this.#bytesOf(header));
    if (text === undefined) return this.#refuse(header, describeInvalid(this.head.encoding));
    const { fields } = new CsvScanner(delimiter).recordAt(text, 0);
    const names = fields.slice(0, width).map((field, index) => field.trim() || `_c${index}`);
    const repeated = firstRepeated(names);
    if (repeated !== undefined) {
      const line = this.#lineOf(header);
      return this.#refuse(
        header,
        `the header has two columns named ${JSON.stringify(repeated)}. Rename one, or name them all ` +
          `with the option columns (and skipLines: ${line}, unless this line is a row).`,
      );
    }
    const padded = width > 1 && text.trim().split(delimiter).slice(0, width).every(isPaddedAfterPrevious);
    return { names, padded };
  }

  #refuseTie(table: Table, rival: Table): Refusal {
    const [one, other] = [table, rival].map(({ delimiter }) => JSON.stringify(delimiter));
    const reason = `the delimiter could be ${one} or ${other}. Set the option delimiter.`;
    return this.#refuse((table.header ?? table.rows[0]) as SampledRecord, reason);
  }

  #remarkOnTitles({ titles, header }: Table): string | undefined {
    if (titles.length === 0 || !header) return undefined;
    return `the header is taken from line ${this.#lineOf(header)}, and the text above it as a title.`;
  }

  #refuse(record: SampledRecord, refusal: string): Refusal {
    return { refusal, line: this.#lineOf(record), text: excerpt(this.#bytesOf(record), this.head.encoding) };
  }

  #lineOf({ start }: SampledRecord): number {
    return 1 + countLineEnds(this.head.units.slice(0, start));
  }

  #bytesOf({ start, end }: SampledRecord): Buffer {
    return this.sample.subarray(this.#offsetOf(start), this.#offsetOf(end));
  }

  #offsetOf(unitIndex: number): number {
    return this.head.dataStart + unitIndex * this.head.encoding.unitBytes;
  }
}

function isPaddedAfterPrevious(cell: string, index: number, cells: string[]): boolean {
  return index === 0 || cell.startsWith(' ') || cells[index - 1]?.endsWith(' ') === true;
}

export function firstRepeated(names: readonly string[]): string | undefined {
  const seen = new Set<string>();
  return names.find((name) => seen.size === seen.add(name).size);
}

export function csvFormat(dialect: CsvDialect): Format<CsvRow> {
  return {
    kind: 'csv',
    layoutOf(sample, maxLineBytes) {
      const head = readTextHead(sample, maxLineBytes, dialect.encoding);
      return 'refusal' in head ? head : new CsvHead(sample, head, dialect).layout();
    },
  };
}
