import { type Frame, forEachRecord } from '../../data/frame.js';
import { decodeShared } from '../../data/reader.js';
import { MillraceError } from '../../errors.js';
import { type BlockRange, plannedOf, ReceivedLog } from '../../sources/receivers/received-log.js';
import type { Intake, Slice, Source, SourceContext } from '../../sources/source.js';
import { pushJson } from '../connector.js';
import { textsOf } from './body.js';
import { openInbox, type Push, type PushReceipt } from './inboxes.js';
import { type Mark, markOf, RecentKeys } from './recent-keys.js';

/** What the write-ahead log holds for one request. */
interface Logged {
  texts: string[];
  mark: Mark | null;
}

const REQUEST_OVERHEAD_BYTES = 256;

function weigh({ texts }: Logged): number {
  return texts.reduce((sum, text) => sum + text.length + 1, REQUEST_OVERHEAD_BYTES);
}

function forEachLogged(frames: Frame[], visit: (logged: Logged) => void): void {
  for (const frame of frames) forEachRecord(frame, visit as (record: unknown) => void);
}

function framesOf(blocks: readonly Uint8Array[]): Frame[] {
  return blocks.flatMap((block) => decodeShared<Frame[]>(block));
}

/** A receiver makes its sender wait for room. This refuses instead, and so can answer as soon as a push is durable. */
class PushIntake implements Intake<BlockRange> {
  private readonly keys: RecentKeys;
  private closeInbox: (() => void) | undefined;
  private lastWrite: Promise<void> | undefined;
  private waitingBytes = 0;
  private rateFreeAtMs = 0;

  constructor(
    private readonly received: ReceivedLog,
    private readonly context: SourceContext,
    private readonly isJson: boolean,
  ) {
    this.keys = new RecentKeys(context.position);
    received.holdBack(false);
  }

  async listen(name: string): Promise<void> {
    const { position, receiving } = this.context;
    for (const id of await receiving.writeAheadLog.ids()) {
      if (id < plannedOf(position).nextBlock) continue;
      forEachLogged((await receiving.writeAheadLog.read(id)).frames, (logged) => this.hold(logged));
    }
    this.closeInbox = openInbox(name, (push) => this.accept(push));
  }

  async plan(maxBytes: number): Promise<Slice<BlockRange>[]> {
    const slices = this.received.plan(maxBytes);
    const blocks = slices.flatMap(({ range }) => this.received.recordsOf(range));
    forEachLogged(framesOf(blocks), (logged) => {
      this.waitingBytes -= weigh(logged);
      if (logged.mark) this.keys.file(logged.mark);
    });
    return slices;
  }

  lagBytes(): number {
    return this.received.lagBytes;
  }

  attach(range: BlockRange): Uint8Array[] {
    return range.records ? [] : this.received.recordsOf(range);
  }

  release(ranges: BlockRange[]): Promise<void> {
    return this.received.release(ranges);
  }

  stop(): Promise<void> {
    this.closeInbox?.();
    return this.received.flush();
  }

  close(): Promise<void> {
    return this.stop();
  }

  private async accept(push: Push): Promise<PushReceipt> {
    const mark = push.idempotencyKey === null ? null : markOf(push.idempotencyKey, push.body);
    const texts = textsOf(push, this.isJson);
    const isRepeat = mark !== null && this.keys.has(mark);
    if (!isRepeat && texts.length > 0) {
      this.takeRoom(texts.length);
      this.hold({ texts, mark });
      this.lastWrite = this.received.append([{ texts, mark } satisfies Logged], undefined);
    }
    // A repeat waits too, as the first may still be on its way to the disk.
    await this.lastWrite;
    return { records: texts.length, isRepeat };
  }

  private takeRoom(recordCount: number): void {
    const { receiving, settings, clock } = this.context;
    const refuse = (cause: string): MillraceError =>
      new MillraceError('STREAM_BUSY', `${cause}, so nothing was stored. Wait, and send it again.`);
    if (this.waitingBytes >= receiving.bufferBytes)
      throw refuse('The job has all the input that it can hold');
    if (settings.receiverMaxRate <= 0) return;
    if (clock.nowMs() < this.rateFreeAtMs)
      throw refuse(`The job takes ${settings.receiverMaxRate} records a second`);
    this.rateFreeAtMs = clock.nowMs() + (recordCount * 1000) / settings.receiverMaxRate;
  }

  private hold(logged: Logged): void {
    this.waitingBytes += weigh(logged);
    if (logged.mark) this.keys.add(logged.mark);
  }
}

export function pushSource(
  name: string,
  isJson: boolean,
): Pick<Source<unknown, BlockRange>, 'open' | 'read'> {
  return {
    async open(context) {
      const intake = new PushIntake(await ReceivedLog.open(context), context, isJson);
      await intake.listen(name);
      return intake;
    },
    async read(range, out, { attached }) {
      forEachLogged(framesOf(range.records ?? attached), ({ texts }) => {
        for (const text of texts) {
          if (isJson) pushJson(text, out, `HTTP push ${name}`);
          else out.push(text);
        }
      });
    },
  };
}
