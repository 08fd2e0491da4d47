import { readFile, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { MillraceError } from '../../engine/errors.js';
import { detectEncoding } from '../../engine/sources/files/encoding.js';
import { parseScript } from '../../engine/structured/language/script.js';
import { formatBytes, MIB } from '../../engine/units.js';

const MAX_SCRIPT_BYTES = MIB;

/** The text of a `.sql` job, with its declarations checked. Its queries are checked when it starts. */
export async function readScript(path: string): Promise<string> {
  const refuse = (fault: string): MillraceError =>
    new MillraceError('INVALID_SQL', `${basename(path)} ${fault}.`);
  if ((await stat(path)).size > MAX_SCRIPT_BYTES)
    throw refuse(
      `is over ${formatBytes(MAX_SCRIPT_BYTES)}. Keep data in files, and read them with CREATE TABLE`,
    );
  const bytes = await readFile(path);
  const { encoding, markBytes } = detectEncoding(bytes, undefined);
  const text = encoding.decode(bytes.subarray(markBytes));
  if (text === undefined) throw refuse(`is not valid ${encoding.name}. Save it as UTF-8`);
  parseScript(text);
  return text;
}
