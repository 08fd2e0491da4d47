import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { constants, createDeflate, createInflate } from 'node:zlib';
import type { Gatherer } from '../receiving/gatherer.js';
import { framed, requestsOf } from './framing.js';
import type { Logged, Protocol } from './protocol.js';

/** The events of one call, on their way to the log. */
export interface Delivery {
  events: Logged[];
  acknowledge(): void;
}

/** One agent's connection. Its calls are answered one at a time. */
export class Agent {
  private readonly input: Readable;
  private readonly output: Writable;
  private readonly closed: Promise<void>;
  private answering: Promise<void> | undefined;
  private isLeaving = false;

  constructor(
    private readonly socket: Socket,
    isCompressed: boolean,
    private readonly protocol: Protocol,
    private readonly deliveries: Gatherer<Delivery>,
  ) {
    this.closed = new Promise((resolve) => socket.once('close', () => resolve()));
    // The loop in `serve` reports a fault, or else ends with the connection.
    socket.on('error', () => undefined);
    this.input = socket;
    this.output = socket;
    if (!isCompressed) return;
    const inflate = createInflate({ finishFlush: constants.Z_SYNC_FLUSH }).on('error', () => undefined);
    const deflate = createDeflate({ flush: constants.Z_SYNC_FLUSH });
    this.input = socket.pipe(inflate, { end: false });
    this.output = deflate;
    deflate.pipe(socket);
    socket.once('close', () => {
      inflate.end();
      deflate.destroy();
    });
  }

  /** Resolves once the connection is closed. Rejects if the other side breaks it, or is not Flume. */
  async serve(): Promise<void> {
    let isFirst = true;
    try {
      for await (const { serial, bytes } of requestsOf(this.input)) {
        if (this.isLeaving || !this.socket.writable) continue;
        const { events, reply } = this.protocol.decode(bytes, isFirst);
        isFirst = false;
        this.answering = this.answer(events, framed({ serial, bytes: reply }));
        await this.answering;
      }
    } finally {
      this.socket.destroy();
    }
  }

  /** Answers the call that is under way, and takes no other. */
  async leave(): Promise<void> {
    this.isLeaving = true;
    await this.answering;
    this.output.end();
    await this.closed;
  }

  /** An agent that gives up waiting sends its events again, so they are not stored if that can still be helped. */
  private answer(events: Logged[], reply: Buffer): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        this.socket.off('close', finish);
        this.deliveries.withdraw(delivery);
        resolve();
      };
      const delivery = {
        events,
        acknowledge: () => this.socket.writable && this.output.write(reply, finish),
      };
      this.socket.once('close', finish);
      if (events.length > 0) this.deliveries.add(delivery);
      else delivery.acknowledge();
    });
  }
}
