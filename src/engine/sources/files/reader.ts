import { setImmediate } from 'node:timers/promises';
import { MIB } from '../../units.js';
import type { BulkCollector, ReadContext, RowCollector } from '../source.js';
import { continues, type FileRange, type FileSpan } from './checkpoint.js';
import { type Content, endingWith, plainContent } from './content.js';
import type { Definition } from './definition.js';
import { inspect, OpenFile } from './disk.js';
import { type Layout, readExactly, ShortRead } from './format.js';
import { Inflater } from './gzip.js';
import type { Finder, ReadableFile } from './volume.js';

/** Counting from the top for every slice would make skipping through a large file quadratic. */
const SKIP_COUNTS_LINES_BYTES = 8 * MIB;
const COPY_BYTES = MIB;

/** Gives nothing unless the file is the span's, and ends where it does. */
function versionOf(path: string, { id, end }: FileSpan): string | undefined {
  const found = inspect(path);
  return typeof found === 'object' && found.id === id && found.size === end ? found.version : undefined;
}

async function handOver(
  file: ReadableFile,
  span: FileSpan,
  content: Content,
  { form, dataStart }: NonNullable<Layout<unknown>['bulk']>,
  out: BulkCollector,
): Promise<void> {
  const { path } = file;
  const start = Math.max(span.start, dataStart);
  if (start >= span.end) return;
  const version = start === 0 && !span.gzip && file instanceof OpenFile ? versionOf(path, span) : undefined;
  if (version !== undefined && out.takeFile(form, path, () => versionOf(path, span) === version)) return;
  const write = out.takeBytes(form, path);
  for (let offset = start; offset < span.end; offset += COPY_BYTES) {
    write(await readExactly(content, offset, Math.min(COPY_BYTES, span.end - offset)));
    await setImmediate();
  }
}

/** Reads one range, on any thread. Whatever is wrong with a file goes to the policy for malformed records. */
export class RangeReader<Row> {
  constructor(
    private readonly definition: Definition<Row>,
    private readonly out: RowCollector<Row>,
    private readonly context: ReadContext,
  ) {}

  async read(range: FileRange, find: Finder): Promise<void> {
    for (const [index, span] of range.entries()) {
      const file = await find(span, index);
      if (file === 'denied') {
        this.#report(span.path, "the file may not be read. Give the job's user permission, or remove it.");
      } else if (file) await this.#readFile(file, span, this.context.attached[index]);
      else this.#reportLost(span, 'was deleted, replaced or moved away');
    }
  }

  async #readFile(file: ReadableFile, span: FileSpan, attached: Uint8Array | undefined): Promise<void> {
    const inflater = span.gzip && new Inflater(span.size);
    try {
      if (!continues(file, span)) return this.#reportLost(span, 'was overwritten or truncated');
      if (span.damage) {
        // A file that has grown since is no longer cut short, and its rest gets planned.
        if (file.size === span.size) this.#report(`${file.path}, byte ${span.start}`, span.damage);
        return;
      }
      const stored =
        inflater?.contentOf(file) ?? plainContent(file, Math.max(span.size, span.sampleBytes ?? 0), true);
      const sample = await stored.read(0, span.sampleBytes ?? 0);
      await this.#readRecords(
        file,
        span,
        sample,
        attached?.length ? endingWith(stored, span.start, attached) : stored,
      );
    } catch (error) {
      if (!(error instanceof ShortRead)) throw error;
      this.#reportLost(span, error.fate);
    } finally {
      inflater?.close();
      file.close();
    }
  }

  /** The layout is worked out anew, so that a corrected option also mends a range that is already logged. */
  async #readRecords(file: ReadableFile, span: FileSpan, sample: Buffer, content: Content): Promise<void> {
    const { path } = file;
    const { settings } = this.context;
    const layout = this.definition.format.layoutOf(sample, settings.maxLineBytes);
    if ('refusal' in layout) return this.#report(`${path}, line ${layout.line}`, layout.refusal, layout.text);
    const { bulk, enter } = this.out;
    if (layout.bulk && bulk?.accepts(layout.bulk.form))
      return handOver(file, span, content, layout.bulk, bulk);
    enter?.(path);
    const policy = this.definition.options.onMalformed ?? settings.onMalformed;
    const countsLinesFromTop = policy === 'fail' || span.start <= SKIP_COUNTS_LINES_BYTES;
    await layout.read(content, { path, start: span.start, end: span.end, countsLinesFromTop }, this.out);
  }

  /** An empty span has no rows to lose, so removing a refused file is a repair. */
  #reportLost({ path, start, end }: FileSpan, cause: string): void {
    if (start === end) return;
    this.#report(
      `${path}, bytes ${start} to ${end}`,
      `the file ${cause} before its batch was committed. If it was moved, move it back. ` +
        "Otherwise go on without these bytes by running once with { onMalformed: 'skip' }.",
    );
  }

  #report(where: string, reason: string, text = ''): void {
    this.out.malformed({ where, reason, text });
  }
}
