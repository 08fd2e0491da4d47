import { MillraceError } from '../../errors.js';
import { parseJsonText } from '../../json.js';
import type { Push } from './inboxes.js';

function linesOf(body: string): string[] {
  const lines = body.split(/\r\n?|\n/);
  if (lines.at(-1) === '') lines.pop();
  return lines;
}

/** Skips a string in valid JSON. Returns the place of its closing quote. */
function endOfString(json: string, opening: number): number {
  let at = opening + 1;
  while (json[at] !== '"') at += json[at] === '\\' ? 2 : 1;
  return at;
}

/** The elements of a valid array as they are written, since parsing would round their long numbers. */
function elementsOf(json: string): string[] {
  const elements: string[] = [];
  for (let at = 1, start = 1, depth = 0; at < json.length; at++) {
    const character = json[at];
    if (character === '"') at = endOfString(json, at);
    else if (character === '[' || character === '{') depth++;
    else if (character === ']' || character === '}') depth--;
    if (depth < 0 || (depth === 0 && character === ',')) {
      elements.push(json.slice(start, at).trim());
      start = at + 1;
    }
  }
  return elements.filter(Boolean);
}

/** Each on one line. */
function valuesOf(body: string): string[] {
  parseJsonText('The body', body);
  const json = body.trim().replace(/[\r\n]\s*/g, '');
  return json.startsWith('[') ? elementsOf(json) : [json];
}

function jsonLinesOf(body: string): string[] {
  return linesOf(body).filter((line, at) => {
    const isFilled = line.trim() !== '';
    if (isFilled) parseJsonText(`Line ${at + 1} of the body`, line);
    return isFilled;
  });
}

/** The records of a push, as text. It throws for the whole body if any part is wrong. */
export function textsOf({ body, form }: Push, isJsonStream: boolean): string[] {
  if (form === 'json') {
    const values = valuesOf(body);
    return isJsonStream ? values : values.map((value) => (value.startsWith('"') ? JSON.parse(value) : value));
  }
  if (form === 'ndjson') return jsonLinesOf(body);
  if (!isJsonStream) return linesOf(body);
  try {
    return valuesOf(body);
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error;
    return jsonLinesOf(body);
  }
}
