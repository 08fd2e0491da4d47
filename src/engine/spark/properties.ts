import { writeFile } from 'node:fs/promises';

function escaped(text: string): string {
  return text.replace(/[^\w./-]/g, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** For `spark-submit --properties-file`. Only its owner can read the file, whereas all can read a command line. */
export function writeProperties(path: string, conf: Record<string, string>): Promise<void> {
  const lines = Object.entries(conf).map(([key, value]) => `${escaped(key)}=${escaped(value)}\n`);
  return writeFile(path, lines.join(''), { mode: 0o600 });
}
