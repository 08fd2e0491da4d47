import { createHash } from 'node:crypto';
import { createReadStream, existsSync, renameSync } from 'node:fs';
import { copyFile, mkdir, realpath, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { entryNames, entryNotFound } from '../../engine/runtime/entry.js';
import { LocalStorage } from '../../engine/storage/local-storage.js';
import { compile } from './compile.js';
import { kindOf } from './locate.js';
import { packageEntry } from './package-entry.js';
import { readScript } from './script.js';

const MODULE_NAME = 'job.mjs';
const SCRIPT_NAME = 'job.sql';
const ID_LENGTH = 32;

/** A job's code as it was at submission, in a folder that nothing refers to yet. */
export interface Draft {
  dir: string;
  /** Equal code gets an equal id. */
  id: string;
  /** For the job's log. */
  notes: string[];
}

export interface SnapshotRequest {
  path: string;
  className: string | undefined;
  maxUnpackedBytes: number;
}

export function bundleModulePath(snapshotDir: string): string {
  const script = join(snapshotDir, SCRIPT_NAME);
  return existsSync(script) ? script : join(snapshotDir, MODULE_NAME);
}

export function isSnapshotId(name: string): boolean {
  return name.length === ID_LENGTH && /^[\da-f]+$/.test(name);
}

/** Compiles a bundle into `draftDir`, and refuses what could not run. The caller removes that folder. */
export async function draftSnapshot(
  { path, className, maxUnpackedBytes }: SnapshotRequest,
  draftDir: string,
): Promise<Draft> {
  const kind = kindOf(path);
  await mkdir(draftDir, { recursive: true });
  const dir = await realpath(draftDir);
  const hash = createHash('sha256');
  if (kind === 'script') {
    const script = Buffer.from(await readScript(path));
    await new LocalStorage(dir).put(SCRIPT_NAME, script);
    return { dir, id: hash.update(SCRIPT_NAME).update(script).digest('hex').slice(0, ID_LENGTH), notes: [] };
  }
  let entry = path;
  if (kind !== 'module') {
    // A copy, so that what is unpacked is what was checked.
    const archive = join(dir, 'archive');
    await copyFile(path, archive);
    for await (const chunk of createReadStream(archive)) hash.update(chunk);
    const { unpack } = await import('./archive.js');
    await unpack(kind, archive, join(dir, 'files'), maxUnpackedBytes);
    await rm(archive);
    entry = packageEntry(join(dir, 'files'));
  }
  const { code, exportNames, unbundled } = await compile(entry, bundleModulePath(dir));
  // What a default export holds shows only when it runs.
  if (!['default', ...entryNames(className ?? null)].some((name) => exportNames.includes(name))) {
    throw entryNotFound(className ?? null, exportNames);
  }
  await new LocalStorage(dir).put(MODULE_NAME, code);
  const notes = unbundled.map(
    (name) =>
      `The package ${name} has native code, so it is loaded from its own folder and is not part of the snapshot.`,
  );
  return { dir, id: hash.update(code).digest('hex').slice(0, ID_LENGTH), notes };
}

export function publishSnapshot(draft: Draft, snapshotDir: string): void {
  if (!existsSync(snapshotDir)) renameSync(draft.dir, snapshotDir);
}
