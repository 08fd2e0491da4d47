import { checkText, invalidArgument } from '../../api/arguments.js';

/** What readers and writers share: a format and its options, which are checked when they are used. */
export abstract class OptionBuilder {
  /** @internal */
  protected formatName: string | undefined;
  /** @internal */
  protected readonly given: [name: string, value: unknown][] = [];

  format(name: string): this {
    this.formatName = checkText('format', name, 'the name of a format, such as json');
    return this;
  }

  option(name: string, value: unknown): this {
    this.given.push([checkText('option', name, 'a name and a value'), value]);
    return this;
  }

  options(options: Readonly<Record<string, unknown>>): this {
    if (typeof options !== 'object' || options === null)
      throw invalidArgument('options', options, 'an object');
    for (const [name, value] of Object.entries(options)) this.option(name, value);
    return this;
  }
}
