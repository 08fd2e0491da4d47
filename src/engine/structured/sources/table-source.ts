import type { Source } from '../../sources/source.js';
import type { Field } from '../language/data-types.js';

/** A line of a JSON file. Its text is what gets read, since parsing has rounded its long numbers. */
export class JsonLine {
  constructor(
    readonly value: unknown,
    readonly text: string,
  ) {}
}

/** A source, and the columns that its records fill. */
export interface TableSource {
  format: string;
  source: Source;
  /** Only a table that is read once may leave it to be inferred. */
  schema: Field[] | undefined;
  /** Whether `schema` is the one that a connector gave. */
  hasOwnSchema?: boolean;
  /** Turns a record into a row with these fields. It may throw a `Misfit`. */
  prepare?(record: never, fields: Field[]): unknown;
}
