import { posix } from 'node:path';
import { joinKeys, type RemoteLocation } from '../../storage/location.js';
import type { StorageOptions } from '../../storage/open-storage.js';
import type { Storage } from '../../storage/storage.js';
import { refusal } from '../faults.js';
import { Remote } from './remote.js';

export class RemoteStorage implements Storage {
  readonly #remote: Remote;
  #isTrusted: boolean;

  constructor(location: RemoteLocation, options: StorageOptions) {
    this.#remote = new Remote(location, options);
    this.#isTrusted = !options.mustFence;
  }

  locate(path: string): string {
    return this.#remote.urlOf(this.#keyOf(path));
  }

  async list(folder: string): Promise<string[]> {
    const { files, folders } = await this.#remote.list(this.#keyOf(folder));
    const names = [...files.map(({ key }) => key), ...folders].map((key) => posix.basename(key));
    return [...new Set(names)].sort();
  }

  read(path: string): Promise<Uint8Array | undefined> {
    const key = this.#keyOf(path);
    return this.#remote.call('read', key, (store) => store.read(key));
  }

  put(path: string, bytes: Uint8Array): Promise<void> {
    const key = this.#keyOf(path);
    return this.#remote.call('write', key, (store) => store.put(key, bytes));
  }

  async putIfAbsent(path: string, bytes: Uint8Array): Promise<boolean> {
    const key = this.#keyOf(path);
    if (!(await this.#create(key, bytes))) return false;
    if (!this.#isTrusted) await this.#proveCondition(key, bytes);
    return true;
  }

  delete(path: string): Promise<void> {
    const key = this.#keyOf(path);
    return this.#remote.call('delete', key, (store) => store.delete(key));
  }

  /**
   * After a lost reply, the next try finds the key taken, perhaps by the try before it. The mark tells.
   * The content would not, as two writers may write the same bytes.
   */
  async #create(key: string, bytes: Uint8Array): Promise<boolean> {
    const marks = new Set<string | undefined>();
    const isCreated = await this.#remote.call('write', key, (store) =>
      store.create(key, bytes, (mark) => marks.add(mark)),
    );
    return isCreated || marks.has((await this.#remote.stat(key))?.mark);
  }

  /** Some services that speak S3's protocol accept the condition and overwrite all the same. */
  async #proveCondition(key: string, bytes: Uint8Array): Promise<void> {
    if (await this.#create(key, bytes)) {
      throw refusal(
        `Cannot keep a checkpoint in ${this.locate('')}`,
        'the service ignores conditional writes, so two jobs could overwrite each other',
        'Upgrade it, or keep the checkpoint elsewhere',
      );
    }
    this.#isTrusted = true;
  }

  #keyOf(path: string): string {
    return joinKeys(this.#remote.location.key, path);
  }
}
