import { MillraceError } from '../../errors.js';

export interface Token {
  /** A `name` is in double quotes or backticks, and a `text` in single quotes. */
  kind: 'word' | 'name' | 'text' | 'number' | 'symbol';
  /** Without its quotes. */
  value: string;
  start: number;
  end: number;
}

const PATTERNS: [kind: Token['kind'] | 'gap', pattern: RegExp][] = [
  ['gap', /\s+|--.*|\/\*[\s\S]*?\*\//y],
  ['text', /'(?:[^']|'')*'|e'(?:[^'\\]|\\.|'')*'|\$([a-z_]*)\$[\s\S]*?\$\1\$/iy],
  ['name', /"(?:[^"]|"")*"|`(?:[^`]|``)*`/y],
  ['word', /[\p{L}_][\p{L}\p{M}\d_]*/uy],
  ['number', /\d+(?:\.\d+)?/y],
  ['symbol', /./suy],
];

function unquote(written: string): string {
  const quote = written[0] as string;
  return written.length > 1 && `'"\``.includes(quote)
    ? written.slice(1, -1).replaceAll(quote + quote, quote)
    : written;
}

/** Never fails: whoever reads the tokens says what is wrong with them. */
export function tokensOf(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0; start < sql.length; ) {
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = start;
      if (!pattern.test(sql)) continue;
      const end = pattern.lastIndex;
      if (kind !== 'gap') tokens.push({ kind, value: unquote(sql.slice(start, end)), start, end });
      start = end;
      break;
    }
  }
  return tokens;
}

/** Whether it is this keyword, given in lower case, or this symbol. */
export function isToken(token: Token | undefined, text: string): boolean {
  return (token?.kind === 'word' || token?.kind === 'symbol') && token.value.toLowerCase() === text;
}

export function isName(token: Token | undefined): token is Token {
  return token?.kind === 'word' || token?.kind === 'name';
}

/** Keeps all that lies between the tokens, and each token for which `replace` gives nothing. */
export function replaceTokens(
  sql: string,
  replace: (token: Token, around: (offset: number) => Token | undefined) => string | undefined,
): string {
  const tokens = tokensOf(sql);
  let result = '';
  let copiedTo = 0;
  for (const [at, token] of tokens.entries()) {
    const replacement = replace(token, (offset) => tokens[at + offset]);
    if (replacement === undefined) continue;
    result += sql.slice(copiedTo, token.start) + replacement;
    copiedTo = token.end;
  }
  return result + sql.slice(copiedTo);
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteText(text: string): string {
  return text.includes('\0')
    ? `(${text.split('\0').map(quoteText).join(' || chr(0) || ')})`
    : `'${text.replaceAll("'", "''")}'`;
}

/** SQL tells no two names apart by their case. */
export function isSameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

/** Reads the few things that DuckDB's parser does not: Spark's schemas, and the declarations of a script. */
export class TokenReader {
  private readonly tokens: Token[];
  private at = 0;

  /** `subject` begins a message, as in `The schema`. */
  constructor(
    private readonly subject: string,
    private readonly text: string,
  ) {
    this.tokens = tokensOf(text);
  }

  get next(): Token | undefined {
    return this.tokens[this.at];
  }

  get line(): number {
    return this.text.slice(0, this.next?.start ?? this.tokens.at(-1)?.end).split(/\r\n?|\n/).length;
  }

  /** Takes these words or symbols if they all come next. */
  accept(...texts: string[]): boolean {
    const isNext = texts.every((text, offset) => isToken(this.tokens[this.at + offset], text));
    if (isNext) this.at += texts.length;
    return isNext;
  }

  expect(...texts: string[]): void {
    if (!this.accept(...texts)) throw this.unexpected(texts.join(' ').toUpperCase());
  }

  take(kinds: Token['kind'][], expected: string): string {
    const { next } = this;
    if (!next || !kinds.includes(next.kind)) throw this.unexpected(expected);
    this.at++;
    return next.value;
  }

  /** One or more, with commas between them. */
  list<Item>(readItem: () => Item): Item[] {
    const items = [readItem()];
    while (this.accept(',')) items.push(readItem());
    return items;
  }

  /** The text as it was written, up to the next semicolon. */
  takeStatement(expected: string): string {
    const first = this.at;
    while (this.next && !isToken(this.next, ';')) this.at++;
    if (this.at === first) throw this.unexpected(expected);
    return this.text.slice(this.tokens[first]?.start, this.tokens[this.at - 1]?.end);
  }

  unexpected(expected: string): MillraceError {
    const { next } = this;
    const found = next ? `has ${JSON.stringify(this.text.slice(next.start, next.end).slice(0, 40))}` : 'ends';
    const place = /[\r\n]/.test(this.text.trim()) ? `, in line ${this.line},` : '';
    return new MillraceError('INVALID_SQL', `${this.subject}${place} ${found} where it needs ${expected}.`);
  }
}
