import type { Reach } from '../connectors/storage/remote.js';
import { LocalStorage } from './local-storage.js';
import { isRemote, joinKeys, type RemoteLocation, remoteLocation, urlOf } from './location.js';
import type { Storage } from './storage.js';

export interface StorageOptions extends Reach {
  /** Refuses a service that turns out to ignore the condition of `putIfAbsent`. */
  readonly mustFence?: boolean;
}

/** `folder` is resolved. Nothing of a remote service is loaded before the first call. */
export function openStorage(folder: string, options: StorageOptions): Storage {
  if (!isRemote(folder)) return new LocalStorage(folder);
  const location = remoteLocation('The folder', folder) as RemoteLocation;
  let loading: Promise<Storage> | undefined;
  const loaded = (): Promise<Storage> => {
    loading ??= import('../connectors/storage/remote-storage.js').then(
      ({ RemoteStorage }) => new RemoteStorage(location, options),
    );
    return loading;
  };
  return {
    locate: (path) => urlOf(location, joinKeys(location.key, path)),
    list: async (path) => (await loaded()).list(path),
    read: async (path) => (await loaded()).read(path),
    put: async (path, bytes) => (await loaded()).put(path, bytes),
    putIfAbsent: async (path, bytes) => (await loaded()).putIfAbsent(path, bytes),
    delete: async (path) => (await loaded()).delete(path),
  };
}

/** Shows a wrong address, bucket or key before any input is taken. It lists a folder that is not there, which is cheap. */
export async function checkReachable(folder: string, reach: Reach): Promise<void> {
  if (isRemote(folder)) await openStorage(folder, reach).list('.millrace-check');
}
