import { beforeEach, describe } from 'vitest';
import { checkpointCases } from './checkpoint-cases.js';
import { fileCases } from './file-cases.js';
import { serverCases } from './server-cases.js';

/**
 * What holds for every service. `service` is filled in before the first test:
 * - `relay`, and `urlOf(key)`, `conf` and `env`, which lead through it. `conf` and `env` are each enough.
 * - `at(port)`, which gives `urlOf` and `conf` for another port.
 * - `put`, `get` and `remove`, which take a key and go straight to the service.
 * - `isCreation(request)`, for the request that makes a file of `putIfAbsent` appear.
 * - `secret`, if `conf` has one, which must show nowhere.
 */
export function storageCases(service) {
  let folderCount = 0;
  /** The same calls, within a folder that no other test has. */
  function newFolder() {
    const root = `folder-${++folderCount}`;
    const within = (call) => (key, content) => service[call](`${root}/${key}`, content);
    const [url, put, get, remove] = ['urlOf', 'put', 'get', 'remove'].map(within);
    return { root, url, put, get, remove };
  }
  beforeEach(() => {
    service.relay.fault = undefined;
    service.relay.requests.length = 0;
  });
  describe('as a checkpoint folder', () => checkpointCases(service, newFolder));
  describe('as a file source and sink', () => fileCases(service, newFolder));
  describe('with a server', () => serverCases(service, newFolder));
}
