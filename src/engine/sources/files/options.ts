import { MillraceError, preview } from '../../errors.js';
import type { MalformedPolicy } from '../../settings.js';
import { firstRepeated } from './csv.js';
import { encodingNamed } from './encoding.js';

export interface FileOptions {
  /** Skips what the folder holds when the stream starts for the very first time. */
  newFilesOnly?: boolean;
  /** Gets a file's absolute path or its URL, and returns whether to read it. */
  filter?: (path: string) => boolean;
  /** Overrides the job's policy for malformed records. */
  onMalformed?: MalformedPolicy;
}

export interface TextFileOptions extends FileOptions {
  /** The encoding of files that do not mark their own, such as `windows-1252`. The default is UTF-8. */
  encoding?: string;
}

export interface CsvFileOptions extends TextFileOptions {
  /** One ASCII character. By default, comma, semicolon, tab or bar is detected for each file. */
  delimiter?: string;
  /** The names of the columns, for files with no header. */
  columns?: readonly string[];
  /** How many lines to ignore at the top of each file. */
  skipLines?: number;
}

type Rule = [accepts: (value: unknown) => boolean, expected: string];
type Rules<Options> = Record<keyof Options, Rule>;

export const FILE_RULES: Rules<FileOptions> = {
  newFilesOnly: [(value) => typeof value === 'boolean', 'true or false'],
  filter: [
    (value) => typeof value === 'function',
    'a function that takes a path and returns true to read it',
  ],
  onMalformed: [(value) => value === 'fail' || value === 'skip', "'fail' or 'skip'"],
};

export const TEXT_RULES: Rules<TextFileOptions> = {
  ...FILE_RULES,
  encoding: [
    (value) => typeof value === 'string' && encodingNamed(value) !== undefined,
    "'utf-8', 'utf-16le', 'utf-16be' or a code page such as 'windows-1252' or 'shift_jis'",
  ],
};

function isColumnList(value: unknown): boolean {
  if (!Array.isArray(value) || value.length === 0) return false;
  return value.every((name) => typeof name === 'string' && name !== '') && firstRepeated(value) === undefined;
}

export const CSV_RULES: Rules<CsvFileOptions> = {
  ...TEXT_RULES,
  delimiter: [
    (value) => typeof value === 'string' && /^(?!["\r\n])\p{ASCII}$/u.test(value),
    "one ASCII character other than a quote or a line end, such as ';' or '\\t'",
  ],
  columns: [isColumnList, "a list of different names, such as ['time', 'value']"],
  skipLines: [(value) => Number.isSafeInteger(value) && (value as number) >= 0, 'a whole number of lines'],
};

export function invalidOption(subject: string, value: unknown, expected: string): MillraceError {
  return new MillraceError('INVALID_OPTION', `${subject} is ${preview(value)}. Set it to ${expected}.`);
}

/** `method` is the name under which the user knows the source. */
export function checkOptions<Options>(method: string, options: Options, rules: Rules<Options>): void {
  const names = Object.keys(rules).join(', ');
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalidOption(`The last argument of ${method}`, options, `an object with any of ${names}`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name)) {
      throw new MillraceError(
        'INVALID_OPTION',
        `${method} has no option "${name}". Its options are ${names}.`,
      );
    }
    const [accepts, expected] = rules[name as keyof Options];
    if (value !== undefined && !accepts(value))
      throw invalidOption(`The option ${name} of ${method}`, value, expected);
  }
}
