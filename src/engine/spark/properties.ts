/** As `java.util.Properties` reads them, in any encoding. Keep secrets in such a file, since all can read a command line. */
export function formatProperties(conf: Readonly<Record<string, string>>): string {
  const escaped = (text: string): string =>
    text.replace(/[^\w.,/@+-]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return Object.entries(conf)
    .map(([key, value]) => `${escaped(key)}=${escaped(value)}\n`)
    .join('');
}
