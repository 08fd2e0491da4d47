import { randomUUID } from 'node:crypto';
import type { S3, S3ServiceException } from '@aws-sdk/client-s3';
import { messageOf } from '../../errors.js';
import type { EngineSettings } from '../../settings.js';
import type { RemoteLocation } from '../../storage/location.js';
import { loadClient } from '../optional-client.js';
import {
  type Diagnosis,
  gathered,
  isBusyStatus,
  MARK_NAME,
  type ObjectStore,
  STALL_MS,
  unquoted,
} from './object-store.js';
import { S3_KEYS, s3AccessTo } from './s3-access.js';

const CONNECT_TIMEOUT_MS = 10_000;
/** S3 asks for another try after these, though their status is below 500. */
const BUSY = /^(?:ConditionalRequestConflict|OperationAborted|RequestTimeout|RequestTimeTooSkewed)$/;
const SET_KEYS = `${S3_KEYS}.access.key and secret.key, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY`;
const FIXES: [RegExp, string][] = [
  [/NoSuchBucket/, 'Check the name, or create the bucket'],
  [/AccessKey|Signature|Token|Credentials/, `Check ${SET_KEYS}`],
  [/InvalidObjectState/, 'Restore the object from its archive, or keep it out of the path'],
  [
    /AccessDenied|403/,
    'Allow s3:ListBucket and s3:GetObject, and for writing s3:PutObject and s3:DeleteObject',
  ],
  [/NotImplemented/, 'Use a service that has conditional writes'],
];

function answerIn(error: unknown): { status: number | undefined; name: string } {
  const { $metadata, name = '' } = error as Partial<S3ServiceException>;
  return { status: $metadata?.httpStatusCode, name };
}

function diagnose(error: unknown): Diagnosis {
  const { status = 0, name } = answerIn(error);
  const fix =
    FIXES.find(([pattern]) => pattern.test(`${name} ${status}`))?.[1] ??
    `Check ${S3_KEYS}.endpoint, endpoint.region and path.style.access`;
  // A reply that breaks off has the status that it began with.
  if (status < 300) return { kind: 'silent', cause: messageOf(error), fix };
  const kind = isBusyStatus(status) || BUSY.test(name) ? 'busy' : 'refused';
  return { kind, cause: `${messageOf(error)} (${name}, ${status})`, fix };
}

/** Gives nothing for an answer with one of these statuses, unless the whole bucket is missing. */
async function unless<Result>(statuses: number[], request: Promise<Result>): Promise<Result | undefined> {
  try {
    return await request;
  } catch (error) {
    const { status = 0, name } = answerIn(error);
    if (statuses.includes(status) && name !== 'NoSuchBucket') return undefined;
    throw error;
  }
}

export async function connectS3(
  { authority }: RemoteLocation,
  settings: EngineSettings,
): Promise<ObjectStore> {
  const { config, secrets } = s3AccessTo(authority, settings);
  const sdk = await loadClient('@aws-sdk/client-s3', () => import('@aws-sdk/client-s3'));
  // The warning is about later releases of the SDK, and this one is pinned.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const client = new sdk.S3({
    ...config,
    maxAttempts: 1,
    followRegionRedirects: true,
    // The signature covers the body already, and many other services know nothing of the newer checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: STALL_MS },
  });
  return { hasGrowingFiles: false, secrets, diagnose, ...callsOn(client, authority) };
}

/** One request carries up to 5 GB, which is more than a Buffer holds, so no upload is left in parts. */
function callsOn(client: S3, Bucket: string): Omit<ObjectStore, 'hasGrowingFiles' | 'secrets' | 'diagnose'> {
  return {
    async list(folder, namePrefix, ContinuationToken) {
      const Prefix = `${folder && `${folder}/`}${namePrefix}`;
      // XML cannot carry every character that a key may have.
      const page = await client.listObjectsV2({
        Bucket,
        Prefix,
        Delimiter: '/',
        EncodingType: 'url',
        ContinuationToken,
      });
      const decoded = (key = ''): string =>
        page.EncodingType === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key;
      return {
        files: (page.Contents ?? []).map(({ Key, Size = 0, LastModified, ETag }) => ({
          key: decoded(Key),
          size: Size,
          modifiedMs: LastModified?.getTime() ?? 0,
          etag: unquoted(ETag),
        })),
        folders: (page.CommonPrefixes ?? []).map((common) => decoded(common.Prefix).slice(0, -1)),
        next: page.IsTruncated ? page.NextContinuationToken : undefined,
      };
    },
    async stat(Key) {
      const head = await unless([404], client.headObject({ Bucket, Key }));
      return (
        head && {
          key: Key,
          size: head.ContentLength ?? 0,
          modifiedMs: head.LastModified?.getTime() ?? 0,
          etag: unquoted(head.ETag),
          mark: head.Metadata?.[MARK_NAME],
        }
      );
    },
    async read(Key) {
      const reply = await unless([404], client.getObject({ Bucket, Key }));
      return reply && gathered(reply.Body as AsyncIterable<Buffer>);
    },
    async readRange({ key: Key, etag }, start, end) {
      const request = client.getObject({
        Bucket,
        Key,
        IfMatch: `"${etag}"`,
        Range: `bytes=${start}-${end - 1}`,
      });
      const reply = await unless([404, 412, 416], request);
      const bytes = reply && (await gathered(reply.Body as AsyncIterable<Buffer>));
      return unquoted(reply?.ETag) === etag ? bytes : undefined;
    },
    async put(Key, Body) {
      await client.putObject({ Bucket, Key, Body });
    },
    async create(Key, Body, onMark) {
      const mark = randomUUID();
      onMark(mark);
      const request = client.putObject({
        Bucket,
        Key,
        Body,
        IfNoneMatch: '*',
        Metadata: { [MARK_NAME]: mark },
      });
      return (await unless([412], request)) !== undefined;
    },
    async delete(Key) {
      await unless([404], client.deleteObject({ Bucket, Key }));
    },
  };
}
