import type { Format, Layout } from './format.js';

const MAGIC = 'PAR1';

/** A file is one span, and is ready once its footer is there. */
const LAYOUT: Layout<never> = {
  bulk: { form: { kind: 'parquet' }, dataStart: 0 },
  resume: async (_content, offset) => (offset === 0 ? { start: 0 } : undefined),
  async cut(content, start) {
    const end = await content.reach(Number.MAX_SAFE_INTEGER);
    const isWhole =
      end > 2 * MAGIC.length &&
      (await content.read(end - MAGIC.length, MAGIC.length)).toString('latin1') === MAGIC;
    return isWhole ? end : start;
  },
  describeRest: () => 'the file does not end as Parquet does. Write it again, whole and under a new name.',
  async read() {
    throw new Error('Parquet is only read in bulk.');
  },
};

export const parquetFormat: Format<never> = {
  kind: 'parquet',
  needsGzipName: true,
  layoutOf(sample) {
    if (MAGIC.startsWith(sample.toString('latin1', 0, MAGIC.length))) return LAYOUT;
    return { refusal: 'the file is not Parquet. Keep it out of the folder.', line: 1, text: '' };
  },
};
