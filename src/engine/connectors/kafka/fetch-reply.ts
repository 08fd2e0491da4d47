import {
  compressionsAlgorithmsByBitmask,
  createAPI,
  type fetchV12,
  IS_COMPRESSED,
  type Reader,
  ResponseError,
} from './client.js';

// The client reads a reply into several objects and a BigInt for each record, which took most of a consumer's time.
// This reads only the batches' headers, and leaves their records as bytes for a `RecordCursor`.

/** A batch begins with its first offset and the length of the rest. */
const LENGTH_AT = 8;
const PREFIX_BYTES = 12;
const HEADER_BYTES = 61;
const FORMAT = 2;
const FIRST_COMPACT_VERSION = 12;

export interface WireBatch {
  firstOffset: number;
  /** The offset after its last, even if compaction has removed that. */
  endOffset: number;
  wireBytes: number;
  attributes: number;
  firstTimeMs: number;
  maxTimeMs: number;
  producerId: bigint;
  recordCount: number;
  /** Decompressed. */
  records: Buffer;
}

/** The answer for the one partition that was asked for. */
export interface FetchReply {
  throttleTimeMs: number;
  abortedTransactions: { producerId: bigint; firstOffset: number }[];
  batches: WireBatch[];
}

export interface RawFetch {
  createRequest: typeof fetchV12.createRequest;
  parseResponse: typeof parseResponse;
  api: ReturnType<typeof createAPI<Parameters<typeof fetchV12.createRequest>, FetchReply>>;
}

function batchOf(bytes: Buffer): WireBatch {
  if (bytes[16] !== FORMAT)
    throw new Error(`its records have the format ${bytes[16]}, from before Kafka 0.11`);
  const firstOffset = Number(bytes.readBigInt64BE(0));
  const attributes = bytes.readInt16BE(21);
  const records = bytes.subarray(HEADER_BYTES);
  const compression = attributes & IS_COMPRESSED;
  const algorithm = compressionsAlgorithmsByBitmask[compression as 0];
  if (!algorithm) throw new Error(`its records have the unknown compression ${compression}`);
  return {
    firstOffset,
    endOffset: firstOffset + bytes.readInt32BE(23) + 1,
    wireBytes: bytes.length,
    attributes,
    firstTimeMs: Number(bytes.readBigInt64BE(27)),
    maxTimeMs: Number(bytes.readBigInt64BE(35)),
    producerId: bytes.readBigInt64BE(43),
    recordCount: bytes.readInt32BE(57),
    records: compression === 0 ? records : algorithm.decompressSync(records),
  };
}

/** The broker cuts the last batch short where the reply is full. */
function batchesIn(bytes: Buffer): WireBatch[] {
  const batches: WireBatch[] = [];
  for (let start = 0; start + PREFIX_BYTES <= bytes.length; ) {
    const end = start + PREFIX_BYTES + bytes.readInt32BE(start + LENGTH_AT);
    if (end > bytes.length) break;
    batches.push(batchOf(bytes.subarray(start, end)));
    start = end;
  }
  return batches;
}

function parseResponse(_correlationId: number, apiKey: number, version: number, reader: Reader): FetchReply {
  const reply: FetchReply = { throttleTimeMs: reader.readInt32(), abortedTransactions: [], batches: [] };
  const isCompact = version >= FIRST_COMPACT_VERSION;
  const checkError = (): void => {
    const code = reader.readInt16();
    if (code !== 0) throw new ResponseError(apiKey, version, { '/': [code, null] }, reply);
  };
  const hasItem = (): boolean => (isCompact ? reader.readUnsignedVarInt() - 1 : reader.readInt32()) > 0;
  if (version >= 7) {
    checkError();
    reader.readInt32(); // The session.
  }
  if (!hasItem()) return reply;
  reader.readString(isCompact); // The topic.
  if (!hasItem()) return reply;
  reader.readInt32(); // The partition.
  checkError();
  reader.skip((version >= 5 ? 3 : 2) * 8); // Where the partition ends, is stable and starts.
  const readAborted = (): FetchReply['abortedTransactions'][number] => ({
    producerId: reader.readInt64(),
    firstOffset: Number(reader.readInt64()),
  });
  reply.abortedTransactions = reader.readNullableArray(readAborted, isCompact, isCompact) ?? [];
  if (version >= 11) reader.readInt32(); // The replica to prefer.
  reply.batches = batchesIn(reader.readNullableBytes(isCompact) ?? Buffer.alloc(0));
  return reply;
}

/** One of the client's versions of the request, up to 12, with this reading of its reply. */
export function withRawRecords({
  api,
  createRequest,
}: Pick<typeof fetchV12, 'api' | 'createRequest'>): RawFetch {
  const isCompact = api.version >= FIRST_COMPACT_VERSION;
  return {
    createRequest,
    parseResponse,
    api: createAPI(api.key, api.version, createRequest, parseResponse, isCompact, isCompact),
  };
}
