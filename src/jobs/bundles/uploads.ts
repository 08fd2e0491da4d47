import { createHash } from 'node:crypto';
import { createWriteStream, existsSync, mkdirSync, renameSync, statSync, utimesSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Clock } from '../../engine/clock.js';
import { MillraceError } from '../../engine/errors.js';
import type { DataFolder } from '../data-folder.js';

const SCHEME = 'upload:';
const REFERENCE = /^upload:([\da-f]{64})\/(\w[\w.-]*)$/;
const MAX_NAME_LENGTH = 100;

/** A name for any disk, with the same extension. */
export function safeNameOf(givenName: string): string {
  return givenName.slice(-MAX_NAME_LENGTH).replace(/[^\w.-]+|^\W/g, '_');
}

/** Stores a bundle under the hash of its content. Resolves to what a request gives as `file`. */
export async function storeUpload(
  folder: DataFolder,
  givenName: string,
  content: AsyncIterable<Buffer>,
  clock: Clock,
): Promise<string> {
  const name = safeNameOf(givenName);
  const hash = createHash('sha256');
  const draft = folder.scratchPath();
  try {
    await pipeline(
      async function* () {
        for await (const chunk of content) {
          hash.update(chunk);
          yield chunk;
        }
      },
      createWriteStream(draft, { flush: true }),
    );
    const digest = hash.digest('hex');
    // With no pause between them, so that retention cannot take the folder meanwhile.
    mkdirSync(folder.pathOf('uploads', digest), { recursive: true });
    renameSync(draft, join(folder.pathOf('uploads', digest), name));
    noteUse(folder, digest, clock.nowMs());
    return `${SCHEME}${digest}/${name}`;
  } finally {
    await rm(draft, { force: true });
  }
}

function noteUse(folder: DataFolder, digest: string, nowMs: number): void {
  utimesSync(folder.pathOf('uploads', digest), new Date(nowMs), new Date(nowMs));
}

/** When it was last uploaded or submitted, in epoch milliseconds. */
export function lastUseOfUpload(folder: DataFolder, digest: string): number {
  return statSync(folder.pathOf('uploads', digest)).mtimeMs;
}

/** The path of an upload, which retention now keeps for longer. Gives nothing when `file` does not refer to one. */
export function useUpload(folder: DataFolder, file: string, nowMs: number): string | undefined {
  if (!file.startsWith(SCHEME)) return undefined;
  const [, digest, name] = REFERENCE.exec(file) ?? [];
  const path = digest && name && join(folder.pathOf('uploads', digest), name);
  if (path && existsSync(path)) {
    noteUse(folder, digest, nowMs);
    return path;
  }
  throw new MillraceError(
    'BUNDLE_NOT_FOUND',
    `This server has no upload ${file}. Use the file that POST /bundles returned, or upload it again.`,
  );
}
