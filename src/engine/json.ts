import { MillraceError, messageOf } from './errors.js';
import { detectEncoding } from './sources/files/encoding.js';

// `subject` names the input in an error.

/** Reads text as editors and shells save it: UTF-8 or UTF-16, with or without a mark. */
export function decodeText(subject: string, bytes: Buffer, errorCode = 'INVALID_REQUEST'): string {
  const { encoding, markBytes } = detectEncoding(bytes);
  const text = encoding.decode(bytes.subarray(markBytes));
  if (text !== undefined) return text;
  throw new MillraceError(errorCode, `${subject} is not valid ${encoding.name}. Encode it as UTF-8.`);
}

export function parseJson(subject: string, bytes: Buffer): unknown {
  return parseJsonText(subject, decodeText(subject, bytes, 'INVALID_JSON'));
}

export function parseJsonText(subject: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // Node may quote the text around the fault, which can be a secret.
    const fault = messageOf(error).replace(/, (?:\.\.\.)?".*is not valid JSON$/s, '');
    throw new MillraceError(
      'INVALID_JSON',
      `${subject} is not valid JSON: ${fault}. Check its quotes, commas and brackets.`,
    );
  }
}
