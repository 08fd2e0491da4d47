import { MillraceError } from '../../errors.js';
import { type Field, readFields } from './data-types.js';
import { parseIntervalMs } from './intervals.js';
import { isSameName, isToken, TokenReader } from './tokens.js';

export interface WatermarkClause {
  column: string;
  delayMs: number;
  options: Record<string, string>;
}

export interface Connection {
  format: string;
  options: Record<string, string>;
}

export type Statement = { name: string; line: number } & (
  | ({
      kind: 'stream' | 'table';
      schema: Field[] | undefined;
      watermark: WatermarkClause | undefined;
    } & Connection)
  | { kind: 'view'; query: string; watermark: WatermarkClause | undefined }
  | ({ kind: 'sink' } & Connection)
  | { kind: 'insert'; query: string }
);

function readOptions(reader: TokenReader): Record<string, string> {
  if (!reader.accept('options', '(')) return {};
  const entries = reader.list(() => {
    const key = reader.take(['word', 'name', 'text'], 'the name of an option');
    reader.accept('=');
    return [key, reader.take(['text', 'number', 'word'], `a value for ${key}, in single quotes`)];
  });
  reader.expect(')');
  return Object.fromEntries(entries);
}

function readConnection(reader: TokenReader): Connection {
  reader.expect('using');
  return { format: reader.take(['word'], 'a format, such as json'), options: readOptions(reader) };
}

function readWatermark(reader: TokenReader): WatermarkClause | undefined {
  const { line } = reader;
  if (!reader.accept('watermark')) return undefined;
  const column = reader.take(['word', 'name'], 'the column that holds the event time');
  reader.expect('delay', 'of', 'interval');
  const amount = reader.take(['number', 'text'], 'a length of time, such as 10 SECONDS');
  const unit = /[a-z]/i.test(amount) ? '' : ` ${reader.take(['word'], 'a unit, such as SECONDS')}`;
  return {
    column,
    delayMs: parseIntervalMs(`The delay in line ${line}`, amount + unit),
    options: readOptions(reader),
  };
}

function readStatement(reader: TokenReader): Statement {
  const { line } = reader;
  const named = (): { name: string; line: number } => ({
    name: reader.take(['word', 'name'], 'a name'),
    line,
  });
  if (reader.accept('insert', 'into'))
    return { kind: 'insert', ...named(), query: reader.takeStatement('a SELECT') };
  if (!reader.accept('create')) throw reader.unexpected('CREATE or INSERT INTO');
  if (reader.accept('sink')) return { kind: 'sink', ...named(), ...readConnection(reader) };
  if (reader.accept('view')) {
    const head = { ...named(), watermark: readWatermark(reader) };
    reader.expect('as');
    return { kind: 'view', ...head, query: reader.takeStatement('a SELECT') };
  }
  const kind = (['stream', 'table'] as const).find((word) => reader.accept(word));
  if (!kind) throw reader.unexpected('STREAM, TABLE, VIEW or SINK');
  const head = named();
  const schema = reader.accept('(') ? readFields(reader) : undefined;
  if (schema) reader.expect(')');
  return { kind, ...head, schema, ...readConnection(reader), watermark: readWatermark(reader) };
}

function findFault(statements: Statement[]): string | undefined {
  for (const [at, { kind, name, line }] of statements.entries()) {
    const earlier = statements.slice(0, at).findLast((other) => isSameName(other.name, name));
    if (kind !== 'insert' && earlier)
      return `in line ${line}, creates ${name} a second time. Give it another name`;
    if (kind === 'insert' && earlier?.kind === 'insert')
      return `in line ${line}, fills ${name} a second time. Join the two queries with UNION ALL`;
    if (kind === 'insert' && earlier?.kind !== 'sink')
      return `in line ${line}, inserts into ${name}, which is no sink. Put CREATE SINK ${name} USING … before it`;
  }
  if (statements.some(({ kind }) => kind === 'insert')) return undefined;
  return 'as it stands, would run nothing. End it with INSERT INTO a_sink SELECT …';
}

/** Reads a `.sql` job. Its queries are left as text, for DuckDB to parse. */
export function parseScript(text: string): Statement[] {
  const reader = new TokenReader('The script', text);
  const statements: Statement[] = [];
  while (reader.next) {
    if (reader.accept(';')) continue;
    statements.push(readStatement(reader));
    if (reader.next && !isToken(reader.next, ';')) throw reader.unexpected('a semicolon');
  }
  const fault = findFault(statements);
  if (fault) throw new MillraceError('INVALID_SQL', `The script, ${fault}.`);
  return statements;
}
