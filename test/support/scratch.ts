import {
  appendFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A scratch folder that is removed after the test. */
export function scratch() {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'millrace-test-')));
  // The jobs of a server that was just killed write for a moment longer.
  onTestFinished(() => rm(root, { recursive: true, force: true, maxRetries: 10 }));
  const path = (name) => join(root, name);
  return {
    root,
    path,
    write(name, content) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content);
      return path(name);
    },
    read: (name) => readFileSync(path(name), 'utf8'),
    list: (name = '') => readdirSync(path(name)).sort(),
    append: (name, content) => appendFileSync(path(name), content),
    rename: (from, to) => renameSync(path(from), path(to)),
    remove: (name) => rmSync(path(name), { recursive: true }),
  };
}
