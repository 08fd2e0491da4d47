import type { FileEntry, FileSpan } from '../../sources/files/checkpoint.js';
import type { FileInfo } from '../../sources/files/disk.js';
import type { Listing, ListOptions } from '../../sources/files/listing.js';
import { type Catalog, type Finder, READ_AHEAD_FILES, type Volume } from '../../sources/files/volume.js';
import type { Position } from '../../sources/source.js';
import type { RemoteLocation } from '../../storage/location.js';
import { MIB } from '../../units.js';
import { listMatches } from './listing.js';
import type { StoredObject } from './object-store.js';
import { Remote } from './remote.js';
import { RemoteFile, SMALLEST_BLOCK_BYTES } from './remote-file.js';

// In a checkpoint, a remote file's id is its key after a slash, so that no key is taken for another entry.
// Its digest is its ETag.

const PREFETCH_BYTES = MIB;

const idOf = (key: string): string => `/${key}`;
const keyOf = (id: string): string => id.slice(1);

class RemoteCatalog implements Catalog {
  #objects = new Map<string, StoredObject>();
  /** Files whose heads are on their way, by id and version. */
  #prefetched = new Map<string, RemoteFile>();

  constructor(
    private readonly remote: Remote,
    private readonly position: Position<FileEntry>,
  ) {}

  async list({ filter = () => true, mayRepeat }: ListOptions): Promise<Listing> {
    const { remote } = this;
    const isWhole = !(await remote.store).hasGrowingFiles;
    // In an old listing, a file that grows would seem to be still.
    const objects =
      mayRepeat && isWhole ? [...this.#objects.values()] : await listMatches(remote, remote.location.key);
    this.#objects = new Map(objects.map((object) => [idOf(object.key), object]));
    const files = new Map<string, FileInfo>();
    for (const [id, { key, size, modifiedMs, etag }] of this.#objects) {
      const path = remote.urlOf(key);
      const version = `${etag} ${size} ${modifiedMs}`;
      // The filter only decides whether to begin a file.
      if (filter(path) || this.#isBegun(id)) files.set(id, { id, path, size, modifiedMs, version, isWhole });
    }
    const nothing = `There are no files at ${remote.urlOf(remote.location.key)}. Batches are empty until some appear.`;
    return { files, warnings: objects.length === 0 ? [nothing] : [] };
  }

  open(file: FileInfo, upcoming: readonly FileInfo[]): RemoteFile | undefined {
    const before = this.#prefetched;
    const nameOf = ({ id, version }: FileInfo): string => `${id} ${version}`;
    this.#prefetched = new Map();
    for (const next of upcoming.filter(({ id }) => !this.#isBegun(id))) {
      const prefetched = before.get(nameOf(next)) ?? this.#fileOf(next)?.prefetch(0, SMALLEST_BLOCK_BYTES);
      if (prefetched) this.#prefetched.set(nameOf(next), prefetched);
    }
    return before.get(nameOf(file)) ?? this.#fileOf(file);
  }

  #isBegun(id: string): boolean {
    return this.position.get(id)?.digest === this.#objects.get(id)?.etag;
  }

  #fileOf({ id }: FileInfo): RemoteFile | undefined {
    const object = this.#objects.get(id);
    return object && new RemoteFile(this.remote, object);
  }
}

/** Every read names the ETag that was planned, so a file needs no looking up first. */
function prefetchSpan(
  remote: Remote,
  { id, digest, size, sampleBytes = 0, gzip, start }: FileSpan,
): RemoteFile {
  const file = new RemoteFile(remote, {
    key: keyOf(id),
    etag: digest,
    size: gzip ? size : Math.max(size, sampleBytes),
  });
  if (gzip) return file.prefetch(0, SMALLEST_BLOCK_BYTES);
  return start < SMALLEST_BLOCK_BYTES
    ? file.prefetch(0, PREFETCH_BYTES)
    : file.prefetch(0, sampleBytes).prefetch(start, PREFETCH_BYTES);
}

function finderOf(remote: Remote, range: readonly FileSpan[]): Finder {
  const prefetched = new Map<FileSpan, RemoteFile>();
  return async (span, index) => {
    for (const next of range.slice(index, index + 1 + READ_AHEAD_FILES))
      if (next.start < next.end && !prefetched.has(next)) prefetched.set(next, prefetchSpan(remote, next));
    const file = prefetched.get(span);
    prefetched.delete(span);
    if (file) return file;
    // An empty span stands for a fault, which is mended if the file has gone or changed.
    const object = await remote.stat(keyOf(span.id));
    return object && new RemoteFile(remote, object);
  };
}

/** The key of `location` may be a pattern. */
export function remoteVolume(location: RemoteLocation): Volume {
  return {
    catalog: ({ settings, log, isResuming, position }) =>
      new RemoteCatalog(
        new Remote(location, { settings, log, mayBeAway: isResuming }),
        position as Position<FileEntry>,
      ),
    finder: (range, { settings }) => finderOf(new Remote(location, { settings, mayBeAway: true }), range),
  };
}
