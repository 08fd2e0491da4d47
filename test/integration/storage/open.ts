import { parseEngineSettings } from '../../../dist/engine/settings.js';
import { openStorage } from '../../../dist/engine/storage/open-storage.js';

/** The `Storage` at a URL, with what it logs. */
export function storageAt(url, conf, options = {}) {
  const log = [];
  const settings = parseEngineSettings(conf);
  const storage = openStorage(url, { settings, mayBeAway: false, log: (line) => log.push(line), ...options });
  return Object.assign(storage, { log });
}
