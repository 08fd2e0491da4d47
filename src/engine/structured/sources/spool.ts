import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import type { BulkCollector, BulkForm } from '../../sources/source.js';

const LF = 0x0a;
const CR = 0x0d;
const HELD_TEXT_LENGTH = 1024 * 1024;
/** DuckDB would take such a path for a pattern. */
const GLOB_SIGNS = /[*?[\\]/;

/** A whole file for DuckDB to read: one of the job's input, or a copy of a part of one. */
export interface Piece {
  path: string;
  form: BulkForm;
  /** Where its records come from, for messages. */
  where: string;
  /** Whether it still is the file that was planned. */
  isUnchanged(): boolean;
}

/** Among mixed line ends DuckDB finds empty lines that are not there. */
function toLineFeeds(): (bytes: Uint8Array) => Uint8Array {
  let followsCr = false;
  return (bytes) => {
    const rest = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).subarray(
      followsCr && bytes[0] === LF ? 1 : 0,
    );
    followsCr = bytes.at(-1) === CR;
    return rest.includes(CR) ? Buffer.from(rest.toString('latin1').replace(/\r\n?/g, '\n'), 'latin1') : rest;
  };
}

/** DuckDB reads only whole files, so all else is written to scratch files first. */
export class Spool {
  private readonly pieces: Piece[] = [];
  private readonly copies: string[] = [];
  private lines: { piece: Piece; held: string } | undefined;

  constructor(private readonly pathOf: (number: number) => string) {}

  bulk(accepts: (form: BulkForm) => boolean, { mustCopy = false } = {}): BulkCollector {
    return {
      accepts,
      takeFile: (form, path, isUnchanged) => {
        if (mustCopy || form.kind === 'text' || GLOB_SIGNS.test(path)) return false;
        this.flush();
        this.pieces.push({ path, form, where: path, isUnchanged });
        return true;
      },
      takeBytes: (form, where) => {
        const { path } = this.addCopy(form, where);
        const normalise = form.kind === 'text' ? toLineFeeds() : (bytes: Uint8Array): Uint8Array => bytes;
        return (bytes) => appendFileSync(path, normalise(bytes));
      },
    };
  }

  addLine(where: string, json: string): void {
    if (this.lines?.piece.where !== where || this.lines.piece !== this.pieces.at(-1))
      this.lines = { piece: this.addCopy({ kind: 'json' }, where), held: '' };
    this.lines.held += `${json}\n`;
    if (this.lines.held.length >= HELD_TEXT_LENGTH) this.flush();
  }

  /** In the order of the input. */
  finish(): Piece[] {
    this.flush();
    return this.pieces;
  }

  remove(): void {
    for (const path of this.copies) rmSync(path, { force: true });
  }

  private addCopy(form: BulkForm, where: string): Piece {
    this.flush();
    const piece = { path: this.pathOf(this.copies.length), form, where, isUnchanged: () => true };
    this.copies.push(piece.path);
    writeFileSync(piece.path, '');
    this.pieces.push(piece);
    return piece;
  }

  private flush(): void {
    if (!this.lines?.held) return;
    appendFileSync(this.lines.piece.path, this.lines.held);
    this.lines.held = '';
  }
}
