import { describe, expect, test } from 'vitest';
import { LocalStorage } from '../../dist/engine/storage/local-storage.js';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { scratch } from '../support/scratch.js';
import { testStorageContract } from '../support/storage-contract.js';

describe.each([
  ['local', () => new LocalStorage(scratch().path('not/yet/there'))],
  ['memory', () => new MemoryStorage()],
])('the Storage contract: %s', (_name, create) => testStorageContract(create));

test('a local fault names the file and the fix', async () => {
  const file = scratch().write('file', '');
  await expect(new LocalStorage(file).put('a/1', Uint8Array.of(1))).rejects.toThrow(
    `Cannot write ${file}/a/1: a part of that path is a file.`,
  );
});
