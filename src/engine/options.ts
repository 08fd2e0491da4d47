import { MillraceError, preview } from './errors.js';
import { parseBoolean, parseCount } from './units.js';

/** As the job gave them. A later one replaces an earlier one of its name. */
export type GivenOptions = readonly (readonly [name: string, value: unknown])[];

/** `subject` begins a message. As in Spark, a value may be given as text. */
export type OptionParser<Value> = (subject: string, value: unknown) => Value;

export function invalidOption(message: string): MillraceError {
  return new MillraceError('INVALID_OPTION', message);
}

function invalid(subject: string, value: unknown, expected: string): MillraceError {
  return invalidOption(`${subject} is ${preview(value)}. Set it to ${expected}.`);
}

export const asText: OptionParser<string> = (subject, value) => {
  if (typeof value === 'string' && value !== '') return value;
  throw invalid(subject, value, 'some text');
};

/** The message does not show the value. */
export const asSecret: OptionParser<string> = (subject, value) => {
  if (typeof value === 'string' && value !== '') return value;
  throw new MillraceError(
    'INVALID_OPTION',
    `${subject} is empty or is not text. If it comes from conf or the environment, check that it is set.`,
  );
};

export function asOneOf<const Choice extends string>(...choices: Choice[]): OptionParser<Choice> {
  return (subject, value) => {
    const choice = choices.find((each) => each.toLowerCase() === String(value).toLowerCase());
    if (choice === undefined) throw invalid(subject, value, `one of ${choices.join(', ')}`);
    return choice;
  };
}

export const asBoolean: OptionParser<boolean> = (subject, value) => parseBoolean(subject, String(value));

export function asCount(least = 1, most?: number): OptionParser<number> {
  return (subject, value) => parseCount(subject, String(value), least, most);
}

export const asNames: OptionParser<string[]> = (subject, value) =>
  (Array.isArray(value) ? value : asText(subject, value).split(',')).map((name) =>
    asText(subject, name).trim(),
  );

/** For a value that whoever takes it checks. */
export const asGiven: OptionParser<never> = (_subject, value) => value as never;

type Parsed<Parsers> = {
  [Name in keyof Parsers]: Parsers[Name] extends OptionParser<infer Value> ? Value : never;
};

/** Refuses an unknown option, which would otherwise be ignored. The case of a name does not matter. */
export function parseOptions<
  Parsers extends Record<string, OptionParser<unknown>>,
  Needed extends keyof Parsers & string = never,
>(
  owner: string,
  given: GivenOptions,
  parsers: Parsers,
  needed: Needed[] = [],
): Partial<Parsed<Parsers>> & Pick<Parsed<Parsers>, NoInfer<Needed>> {
  const names = Object.keys(parsers);
  const parsed: Record<string, unknown> = {};
  for (const [written, value] of given) {
    const name = names.find((each) => each.toLowerCase() === written.toLowerCase());
    if (name === undefined) {
      const known = names.length > 0 ? ` Its options are ${names.join(', ')}.` : '';
      throw new MillraceError(
        'INVALID_OPTION',
        `The ${owner} has no option ${JSON.stringify(written)}.${known}`,
      );
    }
    parsed[name] = parsers[name]?.(`The option ${name} of the ${owner}`, value);
  }
  const missing = needed.find((name) => parsed[name] === undefined);
  if (missing) throw new MillraceError('INVALID_OPTION', `The ${owner} needs the option ${missing}.`);
  return parsed as never;
}

/** Looks a format up, whatever its case. */
export function formatNamed<Format>(
  role: 'source' | 'sink',
  name: string | undefined,
  formats: Record<string, Format>,
): [string, Format] {
  const found = Object.entries(formats).find(([each]) => each.toLowerCase() === name?.toLowerCase());
  if (found) return found;
  const fault =
    name === undefined ? `The ${role} has no format` : `There is no ${role} format ${JSON.stringify(name)}`;
  throw new MillraceError('INVALID_OPTION', `${fault}. Choose one of ${Object.keys(formats).join(', ')}.`);
}

/** For a method that takes its options as an object. One that is undefined is not given. */
export function givenIn(owner: string, options: unknown): GivenOptions {
  if (typeof options === 'object' && options !== null && !Array.isArray(options))
    return Object.entries(options).filter(([, value]) => value !== undefined);
  throw new MillraceError('INVALID_OPTION', `${owner}() takes its options as an object.`);
}
