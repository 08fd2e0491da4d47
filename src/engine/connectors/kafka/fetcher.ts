import { systemClock } from '../../clock.js';
import { logToStderr } from '../../log.js';
import { KIB, MIB } from '../../units.js';
import { outage } from '../faults.js';
import { agedOut, countOf, describeSpan, reportDataLoss, type Span } from '../partitioned-log.js';
import { IS_CONTROL, IS_TRANSACTIONAL } from './client.js';
import type { Cluster } from './cluster.js';
import { isAnswer } from './faults.js';
import type { FetchReply, WireBatch } from './fetch-reply.js';
import { isolationOf, NO_EPOCH, type Offsets } from './offsets.js';
import type { SourceSettings } from './options.js';
import { RecordCursor } from './record-cursor.js';

const FIRST_FETCH_BYTES = 16 * KIB;
const LARGEST_FETCH_BYTES = MIB;
/** The records are known to be there, so this wait matters only when something is wrong. */
const FETCH_WAIT_MS = 500;
const NO_SESSION = [0, -1] as const;
const ABORT_MARKER = 0;

export interface Fetched {
  /** Without markers and aborted transactions. The first and the last may reach beyond the span. */
  batches: WireBatch[];
  /** Where to go on. */
  next: number;
}

/** The broker sends aborted records too, and says where each such transaction begins. A marker ends it. */
function withoutAborted({ batches, abortedTransactions }: FetchReply): WireBatch[] {
  const ahead = abortedTransactions.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<bigint>();
  return batches.filter((batch) => {
    const { endOffset, attributes, producerId } = batch;
    for (let next = ahead.at(-1); next && next.firstOffset < endOffset; next = ahead.at(-1)) {
      aborting.add(next.producerId);
      ahead.pop();
    }
    if (!(attributes & IS_CONTROL)) return !(attributes & IS_TRANSACTIONAL && aborting.has(producerId));
    const marker = new RecordCursor(batch);
    if (marker.advance() && marker.bytes.readInt16BE(marker.keyStart + 2) === ABORT_MARKER)
      aborting.delete(producerId);
    return false;
  });
}

/** Fetches the start of a span, and little beyond its end. */
export class Fetcher {
  /** By topic, as last seen on the wire. */
  private readonly wireBytesPerOffset = new Map<string, number>();

  constructor(
    private readonly cluster: Cluster,
    private readonly offsets: Offsets,
    private readonly settings: SourceSettings,
  ) {}

  /** Resolves to nothing if the span's first record has aged out. */
  async sample(span: Span): Promise<Fetched | undefined> {
    return this.request(span, FIRST_FETCH_BYTES).catch((fault: unknown) => {
      if (isAnswer(fault, 'OFFSET_OUT_OF_RANGE')) return undefined;
      throw fault;
    });
  }

  async fetch(span: Span): Promise<Fetched> {
    const expectedBytes = countOf(span) * (this.wireBytesPerOffset.get(span.topic) ?? 0);
    try {
      const fetched = await this.request(
        span,
        Math.min(LARGEST_FETCH_BYTES, Math.ceil(expectedBytes) + FIRST_FETCH_BYTES),
      );
      if (fetched.next > span.first) return fetched;
    } catch (fault) {
      if (!isAnswer(fault, 'OFFSET_OUT_OF_RANGE')) throw fault;
    }
    return { batches: [], next: await this.skipMissing(span) };
  }

  /** Resolves to where the span goes on, if the job may go on without what is missing. */
  private async skipMissing(span: Span): Promise<number> {
    const { failOnDataLoss = true } = this.settings;
    const extent = (await this.offsets.extents()).find(
      ({ topic, partition }) => topic === span.topic && partition === span.partition,
    );
    if (extent && extent.first > span.first) {
      const end = Math.min(span.end, extent.first);
      reportDataLoss(agedOut({ ...span, end }), failOnDataLoss, logToStderr);
      return end;
    }
    // A new leader may not have caught up, and remote storage may be slow.
    const what = `Kafka did not send the records ${describeSpan(span)}`;
    if (extent && extent.end > span.first) throw outage(what, 'the broker has them, but its reply was empty');
    if (failOnDataLoss)
      throw outage(what, 'if they are gone for good, set the option failOnDataLoss to false');
    reportDataLoss(what, false, logToStderr);
    return span.end;
  }

  private async request(span: Span, maxBytes: number): Promise<Fetched> {
    const { topic, partition, first } = span;
    const wanted = {
      partition,
      fetchOffset: BigInt(first),
      partitionMaxBytes: maxBytes,
      currentLeaderEpoch: NO_EPOCH,
      lastFetchedEpoch: NO_EPOCH,
    };
    const reply = await this.cluster.call(
      `read partition ${partition} of ${topic}`,
      await this.cluster.leaderOf(topic, partition),
      'Fetch',
      FETCH_WAIT_MS,
      1,
      maxBytes,
      isolationOf(this.settings),
      ...NO_SESSION,
      [{ topicId: topic, partitions: [wanted] }],
      [],
      '',
    );
    const { throttleTimeMs, batches } = reply;
    const last = batches.at(-1);
    if (last) {
      this.wireBytesPerOffset.set(topic, last.wireBytes / (last.endOffset - last.firstOffset));
      return { batches: withoutAborted(reply), next: last.endOffset };
    }
    if (throttleTimeMs <= 0) return { batches: [], next: first };
    // Over its quota, a client gets empty replies.
    await systemClock.sleep(throttleTimeMs);
    return this.request(span, maxBytes);
  }
}
