import { randomUUID } from 'node:crypto';
import { posix } from 'node:path';
import { messageOf } from '../../errors.js';
import { confKey, type EngineSettings } from '../../settings.js';
import { hadoopUserName } from '../../storage/hadoop-user.js';
import { joinKeys, type RemoteLocation } from '../../storage/location.js';
import { UNFINISHED_SUFFIX } from '../../storage/storage.js';
import { nameNodesOf } from './name-nodes.js';
import {
  type Diagnosis,
  isBusyStatus,
  type ObjectStore,
  type Page,
  type StoredObject,
} from './object-store.js';
import { HdfsFault, WebHdfs } from './web-hdfs.js';

interface FileStatus {
  pathSuffix: string;
  type: 'FILE' | 'DIRECTORY' | 'SYMLINK';
  length: number;
  modificationTime: number;
  fileId: number;
}

interface ListingReply {
  DirectoryListing: {
    partialListing: { FileStatuses: { FileStatus: FileStatus[] } };
    remainingEntries: number;
  };
}

const MISSING = 'FileNotFoundException';
const TAKEN = 'FileAlreadyExistsException';
const CHECK_ADDRESS =
  "Check that the URL has the port of the name node's web page, usually 9870, and that the data nodes can be reached by their names";
/** Hadoop answers 403 for any failure of input or output, so the status says little. All others may pass. */
const FIXES: [RegExp, string][] = [
  [/AccessControl|Authoriz/, 'Grant it in HDFS, or set HADOOP_USER_NAME'],
  [/Security|Token|^401/, `Set HADOOP_USER_NAME, or with Kerberos a valid ${confKey('hdfsToken')}`],
  [/Quota/, 'Raise the quota, or free some space'],
  [
    /ParentNotDirectory|FileAlreadyExists|InvalidPath|PathComponentTooLong|MaxDirectoryItems/,
    'Choose another path',
  ],
  [/IllegalArgument|Unsupported/, 'Check the path. It takes WebHDFS of Hadoop 2.8 or later'],
];

function diagnose(error: unknown): Diagnosis {
  if (!(error instanceof HdfsFault)) return { kind: 'silent', cause: messageOf(error), fix: CHECK_ADDRESS };
  const { status, exception, message } = error;
  const fix = FIXES.find(([pattern]) => pattern.test(exception || String(status)))?.[1];
  const isBusy = fix === undefined && (exception !== '' || isBusyStatus(status));
  return {
    kind: isBusy ? 'busy' : 'refused',
    cause: `${message} (${exception || status})`,
    fix: fix ?? CHECK_ADDRESS,
  };
}

async function unless<Result>(exception: string, request: Promise<Result>): Promise<Result | undefined> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof HdfsFault && error.exception === exception) return undefined;
    throw error;
  }
}

/** HDFS has no ETags. A file's id is never used again, and outlasts both a rename and an append. */
function objectOf(key: string, { length, modificationTime, fileId }: FileStatus): StoredObject {
  return { key, size: length, modifiedMs: modificationTime, etag: String(fileId), mark: String(fileId) };
}

class HdfsStore implements ObjectStore {
  readonly hasGrowingFiles = true;
  readonly diagnose = diagnose;

  constructor(
    private readonly web: WebHdfs,
    readonly secrets: (string | undefined)[],
  ) {}

  async list(folder: string, _namePrefix: string, startAfter: string | undefined): Promise<Page> {
    const query = { op: 'LISTSTATUS_BATCH', ...(startAfter && { startAfter }) };
    const listing = (await unless(MISSING, this.web.ask<ListingReply>('GET', folder, query)))
      ?.DirectoryListing;
    // A file is listed as itself, with no name.
    const entries = listing?.partialListing.FileStatuses.FileStatus.filter((entry) => entry.pathSuffix) ?? [];
    const keyOf = ({ pathSuffix }: FileStatus): string => joinKeys(folder, pathSuffix);
    return {
      files: entries.filter(({ type }) => type === 'FILE').map((entry) => objectOf(keyOf(entry), entry)),
      folders: entries.filter(({ type }) => type === 'DIRECTORY').map(keyOf),
      next: listing?.remainingEntries ? entries.at(-1)?.pathSuffix : undefined,
    };
  }

  async stat(key: string): Promise<StoredObject | undefined> {
    const reply = await unless(
      MISSING,
      this.web.ask<{ FileStatus: FileStatus }>('GET', key, { op: 'GETFILESTATUS' }),
    );
    return reply?.FileStatus.type === 'FILE' ? objectOf(key, reply.FileStatus) : undefined;
  }

  read(key: string): Promise<Buffer | undefined> {
    return unless(MISSING, this.web.transfer('GET', key, { op: 'OPEN' }));
  }

  /** A read takes no condition, so the file is looked at afterwards, also where the read failed. */
  async readRange(
    { key, etag }: Pick<StoredObject, 'key' | 'etag'>,
    start: number,
    end: number,
  ): Promise<Buffer | undefined> {
    const reading = this.web.transfer('GET', key, {
      op: 'OPEN',
      offset: `${start}`,
      length: `${end - start}`,
    });
    await reading.catch(() => undefined);
    const after = await this.stat(key);
    return after?.etag === etag && after.size >= end ? reading : undefined;
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    await this.#withDraft(key, bytes, (draft) => this.#rename(draft, key, 'OVERWRITE'));
  }

  create(key: string, bytes: Uint8Array, onMark: (mark: string) => void): Promise<boolean> {
    return this.#withDraft(key, bytes, async (draft) => {
      const written = await this.stat(draft);
      if (!written) throw new Error('its draft was removed');
      onMark(written.etag);
      return (await unless(TAKEN, this.#rename(draft, key, 'NONE'))) ?? false;
    });
  }

  async delete(key: string): Promise<void> {
    await this.web.ask('DELETE', key, { op: 'DELETE' });
  }

  /** A file can be seen while it is written, so it gets its name afterwards. `publish` tells whether it did. */
  async #withDraft(
    key: string,
    bytes: Uint8Array,
    publish: (draft: string) => Promise<boolean>,
  ): Promise<boolean> {
    const draft = posix.join(key, '..', `.${posix.basename(key)}.${randomUUID()}${UNFINISHED_SUFFIX}`);
    let isPublished = false;
    try {
      await this.web.transfer('PUT', draft, { op: 'CREATE' }, bytes);
      isPublished = await publish(draft);
      return isPublished;
    } finally {
      // A draft that stays behind is swept up by the folder's next owner.
      if (!isPublished) await this.delete(draft).catch(() => undefined);
    }
  }

  /** With an option it is atomic, and says why it failed. Only a gateway that drops the option answers false. */
  async #rename(from: string, to: string, renameoptions: 'NONE' | 'OVERWRITE'): Promise<true> {
    const query = { op: 'RENAME', destination: `/${to}`, renameoptions };
    if ((await this.web.ask<{ boolean?: boolean }>('PUT', from, query)).boolean !== false) return true;
    throw new HdfsFault(200, '', 'this gateway cannot replace a file atomically');
  }
}

export function connectHdfs(location: RemoteLocation, settings: EngineSettings): ObjectStore {
  const { hdfsToken: delegation } = settings;
  const identity: Record<string, string> = delegation ? { delegation } : { 'user.name': hadoopUserName() };
  return new HdfsStore(new WebHdfs(nameNodesOf(location, settings), identity), [delegation]);
}
