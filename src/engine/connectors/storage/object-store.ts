import type { EngineSettings } from '../../settings.js';

/** How long a request may go without a byte moving. */
export const STALL_MS = 60_000;
/** The name of the metadata that holds a write's mark. */
export const MARK_NAME = 'millracewrite';

export interface StoredObject {
  readonly key: string;
  readonly size: number;
  readonly modifiedMs: number;
  /** As long as it stays the same, so do the first `size` bytes. */
  readonly etag: string;
  /** Tells which `create` wrote it. A listing leaves it out. */
  readonly mark?: string | undefined;
}

export interface Page {
  readonly files: StoredObject[];
  /** Their keys, with no slash at the end. */
  readonly folders: string[];
  /** Gives the next page, if there is one. */
  readonly next: string | undefined;
}

export interface Diagnosis {
  /** `busy` is an answer that may be different later. `silent` is no answer at all. */
  readonly kind: 'refused' | 'busy' | 'silent';
  readonly cause: string;
  readonly fix: string;
}

/** One bucket, container or file system. Each call is one try, and throws what its client throws. */
export interface ObjectStore {
  /** Whether a file can be seen before it is complete, and grow under the same ETag. */
  readonly hasGrowingFiles: boolean;
  readonly secrets: readonly (string | undefined)[];
  /** What lies directly in a folder. It may leave out names that do not begin with `namePrefix`. */
  list(folder: string, namePrefix: string, next: string | undefined): Promise<Page>;
  /** Gives nothing for a folder. */
  stat(key: string): Promise<StoredObject | undefined>;
  read(key: string): Promise<Buffer | undefined>;
  /** Gives nothing if the key is gone or has another ETag. */
  readRange(
    object: Pick<StoredObject, 'key' | 'etag'>,
    start: number,
    end: number,
  ): Promise<Buffer | undefined>;
  /** The file appears whole. */
  put(key: string, bytes: Uint8Array): Promise<void>;
  /** The same, unless the key is taken. It tells the file's mark before the file can appear. */
  create(key: string, bytes: Uint8Array, onMark: (mark: string) => void): Promise<boolean>;
  delete(key: string): Promise<void>;
  diagnose(error: unknown): Diagnosis;
}

/** The first of these keys of Hadoop's that the job's `conf` sets. */
export function hadoopValue({ hadoopConf }: EngineSettings, ...keys: string[]): string | undefined {
  return keys.map((key) => hadoopConf[`spark.hadoop.${key}`]?.trim()).find(Boolean);
}

export function isBusyStatus(status: number): boolean {
  return status === 408 || status === 429 || (status >= 500 && status !== 501);
}

export function unquoted(etag: string | undefined): string {
  return (etag ?? '').replaceAll('"', '');
}

export async function gathered(body: AsyncIterable<unknown>, onProgress?: () => void): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of body) {
    chunks.push(chunk as Buffer);
    onProgress?.();
  }
  return Buffer.concat(chunks);
}
