import { type Frame, forEachRecord } from '../../data/frame.js';
import { decodeShared } from '../../data/reader.js';
import type { RowCollector, Source, SourceContext } from '../source.js';
import { type BlockRange, ReceivedLog } from './received-log.js';
import type { Receiver } from './receiver.js';
import { type Supervised, Supervisor } from './supervisor.js';

export interface ReceiverDefinition<Row> {
  signature: string;
  create(context: SourceContext): Supervised | Promise<Supervised>;
  /** Turns a stored record into rows, on an executor. By default the record is the row. */
  expand?(record: unknown, out: RowCollector<Row>): void;
}

export function receivingSource<Row>({
  signature,
  create,
  expand,
}: ReceiverDefinition<Row>): Source<Row, BlockRange> {
  return {
    signature,
    async open(context) {
      const received = await ReceivedLog.open(context);
      const supervised = await create(context);
      const supervisor = new Supervisor(supervised, received, context);
      await supervised.ready?.catch(async (error: unknown) => {
        await supervisor.close();
        throw error;
      });
      return {
        plan: async (maxBytes) => received.plan(maxBytes),
        lagBytes: () => received.lagBytes,
        attach: (range) => (range.records ? [] : received.recordsOf(range)),
        release: (ranges) => received.release(ranges),
        stop: () => supervisor.close(),
        close: () => supervisor.close(),
      };
    },
    async read(range, out, { attached }) {
      const visit = expand
        ? (record: unknown) => expand(record, out)
        : (out.push as (record: unknown) => void);
      for (const block of range.records ?? attached) {
        for (const frame of decodeShared<Frame[]>(block)) forEachRecord(frame, visit);
      }
    },
  };
}

/** The signature leaves the class name out, because a bundler or a refactoring may change it. */
export function receiverSource<Row>(receiver: Receiver<Row>): Source<Row, BlockRange> {
  const name = `Receiver ${receiver.constructor.name}`.trim();
  return receivingSource({ signature: 'receiver', create: () => ({ name, receiver }) });
}
