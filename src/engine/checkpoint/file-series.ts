import { createHash } from 'node:crypto';
import { decodeShared } from '../data/reader.js';
import { encodeMessage } from '../data/writer.js';
import { MillraceError } from '../errors.js';
import { confKey } from '../settings.js';
import { isUnfinished, type Storage } from '../storage/storage.js';

export const FORMAT_VERSION = 1;

// A file is "MILLRACE", the format version, the body's length, the body's checksum and the body.
const MAGIC = Buffer.from('MILLRACE');
const VERSION_AT = 8;
const LENGTH_AT = 12;
const CHECKSUM_AT = 16;
const BODY_AT = 32;
const NAME_DIGITS = 12;

function checksum(body: Uint8Array): Buffer {
  return createHash('sha256')
    .update(body)
    .digest()
    .subarray(0, BODY_AT - CHECKSUM_AT);
}

function seal(content: unknown): Uint8Array {
  const bytes = encodeMessage(content, BODY_AT);
  const body = bytes.subarray(BODY_AT);
  const header = Buffer.from(bytes.buffer, bytes.byteOffset, BODY_AT);
  MAGIC.copy(header);
  header.writeUInt32LE(FORMAT_VERSION, VERSION_AT);
  header.writeUInt32LE(body.length, LENGTH_AT);
  checksum(body).copy(header, CHECKSUM_AT);
  return bytes;
}

/** A file that ends early is torn. One whose body is whole only has a wrong length, which is damage. */
function unseal(bytes: Uint8Array, location: string): { content: unknown } | 'torn' {
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const start = file.subarray(0, MAGIC.length);
  if (!start.equals(MAGIC.subarray(0, start.length))) throw damaged(location, 'is not a Millrace file');
  const version = file.length >= LENGTH_AT ? file.readUInt32LE(VERSION_AT) : FORMAT_VERSION;
  if (version > FORMAT_VERSION) throw tooNew(location, version);
  if (file.length < BODY_AT) return 'torn';
  const body = file.subarray(BODY_AT);
  const missingBytes = file.readUInt32LE(LENGTH_AT) - body.length;
  const isWhole = checksum(body).equals(file.subarray(CHECKSUM_AT, BODY_AT));
  if (!isWhole && missingBytes > 0) return 'torn';
  if (!isWhole || missingBytes !== 0 || version === 0) throw damaged(location, 'fails its checksum');
  return { content: decodeShared(body) };
}

/** A folder of numbered, checksummed files of one kind. */
export class FileSeries<Content> {
  constructor(
    private readonly storage: Storage,
    private readonly folder: string,
  ) {}

  locate(id: number): string {
    return this.storage.locate(this.pathOf(id));
  }

  /** In rising order. */
  async ids(): Promise<number[]> {
    const names = await this.storage.list(this.folder);
    return names.filter((name) => name.length === NAME_DIGITS && /^\d+$/.test(name)).map(Number);
  }

  async read(id: number): Promise<Content> {
    const content = await this.readUnlessTorn(id);
    if (content === undefined) throw damaged(this.locate(id), 'is cut short');
    return content;
  }

  /** For the newest file of a series, which is the only one that a crash can have cut short. */
  async readUnlessTorn(id: number): Promise<Content | undefined> {
    const bytes = await this.storage.read(this.pathOf(id));
    if (!bytes) throw this.missing(id);
    const opened = unseal(bytes, this.locate(id));
    return opened === 'torn' ? undefined : (opened.content as Content);
  }

  tryCreate(id: number, content: Content): Promise<boolean> {
    return this.storage.putIfAbsent(this.pathOf(id), seal(content));
  }

  async create(id: number, content: Content): Promise<void> {
    if (await this.tryCreate(id, content)) return;
    const message = `Another job wrote ${this.locate(id)} first. Give each running job a checkpoint folder of its own.`;
    throw new MillraceError('CHECKPOINT_TAKEN', message);
  }

  replace(id: number, content: Content): Promise<void> {
    return this.storage.put(this.pathOf(id), seal(content));
  }

  delete(id: number): Promise<void> {
    return this.storage.delete(this.pathOf(id));
  }

  /** Deletes unfinished writes and every file that is not to be kept. Other people's files stay. */
  async sweep(isKept: (id: number) => boolean): Promise<void> {
    for (const name of await this.storage.list(this.folder)) {
      if (isUnfinished(name)) await this.storage.delete(`${this.folder}/${name}`);
    }
    for (const id of await this.ids()) if (!isKept(id)) await this.delete(id);
  }

  missing(id: number): MillraceError {
    return damaged(this.locate(id), 'is missing');
  }

  private pathOf(id: number): string {
    return `${this.folder}/${String(id).padStart(NAME_DIGITS, '0')}`;
  }
}

export function damaged(location: string, fault: string): MillraceError {
  return new MillraceError(
    'CHECKPOINT_DAMAGED',
    `The checkpoint cannot be used: ${location} ${fault}. Restore the checkpoint folder from a backup, ` +
      `or set ${confKey('resetCheckpoint')}=true to give up its state and start afresh.`,
  );
}

function tooNew(location: string, version: number): MillraceError {
  return new MillraceError(
    'CHECKPOINT_TOO_NEW',
    `${location} has format ${version}, and this version of Millrace reads formats up to ${FORMAT_VERSION}. ` +
      'Upgrade Millrace to continue from this checkpoint.',
  );
}
