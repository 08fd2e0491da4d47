import { MillraceError, preview } from '../../errors.js';
import { asBoolean, type OptionParser, parseOptions } from '../../options.js';
import { lazySource, type SourceConnector } from '../connector.js';
import { declareInbox } from './inboxes.js';

export interface HttpPushOptions {
  /** Records are parsed JSON values, in place of text. */
  json?: boolean;
}

const asName: OptionParser<string> = (subject, value) => {
  if (typeof value === 'string' && /^\w[\w.-]{0,127}$/.test(value)) return value;
  throw new MillraceError(
    'INVALID_OPTION',
    `${subject} is ${preview(value)}. It goes into a URL, so use up to 128 letters, digits, "_", "." and "-".`,
  );
};

export const httpPushSource: SourceConnector = (given) => {
  const { name, json = false } = parseOptions('httpPush source', given, { name: asName, json: asBoolean }, [
    'name',
  ]);
  declareInbox(name);
  return {
    source: lazySource(`HTTP push ${name}`, async () => (await import('./source.js')).pushSource(name, json)),
    schema: json ? undefined : 'value STRING',
  };
};
