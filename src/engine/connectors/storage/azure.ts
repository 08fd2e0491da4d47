import { randomUUID } from 'node:crypto';
import type { BlockBlobUploadOptions, ContainerClient, RestError } from '@azure/storage-blob';
import { messageOf } from '../../errors.js';
import type { EngineSettings } from '../../settings.js';
import type { RemoteLocation } from '../../storage/location.js';
import { loadClient } from '../optional-client.js';
import { azureAccessTo } from './azure-access.js';
import { requestToken } from './azure-oauth.js';
import {
  type Diagnosis,
  gathered,
  isBusyStatus,
  MARK_NAME,
  type ObjectStore,
  STALL_MS,
  unquoted,
} from './object-store.js';

interface Watch {
  abortSignal: AbortSignal;
  onProgress(): void;
}

/** A reply to HEAD has no body, so its code is only among the details. */
function answerIn(error: unknown): { status: number; code: string } {
  const { statusCode = 0, code, details } = error as RestError;
  return {
    status: statusCode,
    code: (details as { errorCode?: string } | undefined)?.errorCode ?? code ?? '',
  };
}

function diagnose(error: unknown, authority: string): Diagnosis {
  const { status, code } = answerIn(error);
  const message = messageOf(error).split('\n')[0] as string;
  if (status < 300) return { kind: 'silent', cause: message, fix: "Check the account's name and endpoint" };
  const fix =
    code === 'ContainerNotFound'
      ? 'Check the name, or create the container'
      : `Check spark.hadoop.fs.azure.account.key.${authority.split('@')[1]}, or what the SAS token or the service principal may do`;
  return { kind: isBusyStatus(status) ? 'busy' : 'refused', cause: `${message} (${code}, ${status})`, fix };
}

/** Gives nothing for an answer with one of these codes. The SDK itself would wait for a silent server for ever. */
async function unless<Result>(
  codes: string[],
  request: (watch: Watch) => Promise<Result>,
): Promise<Result | undefined> {
  const stalled = new AbortController();
  const timer = setTimeout(() => stalled.abort(), STALL_MS);
  try {
    return await request({ abortSignal: stalled.signal, onProgress: () => timer.refresh() });
  } catch (error) {
    if (codes.includes(answerIn(error).code)) return undefined;
    throw stalled.signal.aborted ? new Error('the request timed out') : error;
  } finally {
    clearTimeout(timer);
  }
}

export async function connectAzure(
  { authority }: RemoteLocation,
  settings: EngineSettings,
): Promise<ObjectStore> {
  const {
    account,
    container,
    endpoint,
    accountKey,
    sasToken,
    client: principal,
  } = azureAccessTo(authority, settings);
  const sdk = await loadClient('@azure/storage-blob', () => import('@azure/storage-blob'));
  const credential = accountKey
    ? new sdk.StorageSharedKeyCredential(account, accountKey)
    : principal && { getToken: () => requestToken(principal) };
  const client = new sdk.ContainerClient(
    `${endpoint}/${container}${sasToken ? `?${sasToken}` : ''}`,
    credential,
    { retryOptions: { maxTries: 1 } },
  );
  const signature = /(?:^|&)sig=([^&]+)/.exec(sasToken ?? '')?.[1];
  return {
    hasGrowingFiles: false,
    secrets: [
      accountKey,
      principal?.secret,
      signature,
      new URLSearchParams(sasToken).get('sig') ?? undefined,
    ],
    diagnose: (error) => diagnose(error, authority),
    ...callsOn(client),
  };
}

/** One request carries up to 5,000 MiB, which is more than a Buffer holds, so no upload is left in blocks. */
function callsOn(client: ContainerClient): Omit<ObjectStore, 'hasGrowingFiles' | 'secrets' | 'diagnose'> {
  const upload = (key: string, bytes: Uint8Array, options: BlockBlobUploadOptions): Promise<unknown> =>
    client
      .getBlockBlobClient(key)
      .upload(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), bytes.length, options);
  const download = (
    key: string,
    start: number,
    length?: number,
    ifMatch?: string,
  ): Promise<Buffer | undefined> =>
    unless(['BlobNotFound', 'ConditionNotMet', 'InvalidRange'], async ({ abortSignal, onProgress }) => {
      const options = { abortSignal, conditions: { ifMatch }, maxRetryRequests: 0 };
      const reply = await client.getBlobClient(key).download(start, length, options);
      return gathered(reply.readableStreamBody as NodeJS.ReadableStream, onProgress);
    });
  return {
    async list(folder, namePrefix, continuationToken) {
      const prefix = `${folder && `${folder}/`}${namePrefix}`;
      const page = await unless([], ({ abortSignal }) =>
        client.listBlobsByHierarchy('/', { prefix, abortSignal }).byPage({ continuationToken }).next(),
      );
      if (!page || page.done) return { files: [], folders: [], next: undefined };
      const { blobItems, blobPrefixes = [] } = page.value.segment;
      return {
        files: blobItems.map(({ name, properties: { contentLength = 0, lastModified, etag } }) => ({
          key: name,
          size: contentLength,
          modifiedMs: lastModified.getTime(),
          etag: unquoted(etag),
        })),
        folders: blobPrefixes.map(({ name }) => name.slice(0, -1)),
        next: page.value.continuationToken || undefined,
      };
    },
    async stat(key) {
      const blob = await unless(['BlobNotFound'], (watch) => client.getBlobClient(key).getProperties(watch));
      if (!blob || blob.metadata?.hdi_isfolder === 'true') return undefined;
      const { contentLength: size = 0, lastModified, etag, metadata } = blob;
      return {
        key,
        size,
        modifiedMs: lastModified?.getTime() ?? 0,
        etag: unquoted(etag),
        mark: metadata?.[MARK_NAME],
      };
    },
    read: (key) => download(key, 0),
    readRange: ({ key, etag }, start, end) => download(key, start, end - start, `"${etag}"`),
    async put(key, bytes) {
      await unless([], (watch) => upload(key, bytes, watch));
    },
    async create(key, bytes, onMark) {
      const mark = randomUUID();
      onMark(mark);
      const options = { conditions: { ifNoneMatch: '*' }, metadata: { [MARK_NAME]: mark } };
      const taken = ['BlobAlreadyExists', 'ConditionNotMet'];
      return (await unless(taken, (watch) => upload(key, bytes, { ...watch, ...options }))) !== undefined;
    },
    async delete(key) {
      await unless(['BlobNotFound'], ({ abortSignal }) =>
        client.getBlobClient(key).delete({ abortSignal, deleteSnapshots: 'include' }),
      );
    },
  };
}
