import type * as Zeromq from 'zeromq';
import { errorCode, messageOf } from '../../errors.js';
import { receivingSource } from '../../sources/receivers/receiver-source.js';
import type { Source, SourceContext } from '../../sources/source.js';
import { MIB } from '../../units.js';
import { notText, payloadOf } from '../connector.js';
import { loadClient } from '../optional-client.js';
import { CONNECT_TIMEOUT_MS, type Run, ServiceReceiver } from '../receiving/service-receiver.js';
import type { ZeromqRecord } from './index.js';
import type { Settings } from './options.js';

type Socket = Zeromq.Pull | Zeromq.Subscriber;

/** After this long with no message, the socket's queue is taken to be empty. */
const QUIET_MS = 100;
/** At a stop, a sender that never pauses is read for this long. */
const LINGER_MS = 1000;
const SOCKET_OPTIONS = {
  linger: 0,
  receiveTimeout: QUIET_MS,
  receiveHighWaterMark: 1000,
  maxMessageSize: 64 * MIB,
  connectTimeout: CONNECT_TIMEOUT_MS,
  handshakeInterval: CONNECT_TIMEOUT_MS,
  // The library's own retries are silent, and it gives them up after a fault of the protocol. Turning them off would
  // drop the queue along with the connection, so they are put off instead.
  reconnectInterval: 2 ** 29,
  // ZeroMQ's own heartbeats would time out whenever the sender is held back.
  tcpKeepalive: 1,
  tcpKeepaliveIdle: 30,
};

function nextMessage(socket: Socket): Promise<Buffer[] | undefined> {
  return socket.receive().catch((error: unknown) => {
    if (errorCode(error) === 'EAGAIN') return undefined;
    throw error;
  });
}

/**
 * Returns a function that closes it sooner. A thread that ends with one open, as after an uncaught error, aborts
 * the whole process, and the error is lost.
 */
function closedAtExit(open: Socket | Zeromq.Observer): () => void {
  const close = (): void => {
    process.off('exit', close);
    open.close();
  };
  process.on('exit', close);
  return close;
}

class SocketReceiver extends ServiceReceiver<Buffer[]> {
  constructor(
    name: string,
    private readonly zeromq: typeof Zeromq,
    private readonly settings: Settings,
    context: SourceContext,
  ) {
    const peer = settings.socketType === 'sub' ? 'PUB' : 'PUSH';
    const fix = settings.binds
      ? 'Set bind to a free port at an address of this machine'
      : `Check that a ${peer} socket with no security is bound there`;
    super({ name, fix }, context);
  }

  /** Nothing can be asked for again, so whatever has arrived is stored before the socket is closed. */
  protected async receive({ stopping, atEnd }: Run): Promise<void> {
    const { endpoint, binds } = this.settings;
    const { clock } = this.context;
    const socket = this.createSocket();
    let fault: string | undefined;
    atEnd(closedAtExit(socket));
    if (binds) {
      await socket.bind(endpoint);
      this.reached();
    } else {
      void this.watch(socket.events, (what) => (fault ??= what));
      socket.connect(endpoint);
    }

    let deadlineMs = Number.POSITIVE_INFINITY;
    stopping.addEventListener('abort', () => (deadlineMs = clock.nowMs() + LINGER_MS));
    while (clock.nowMs() < deadlineMs) {
      const isEnding = stopping.aborted || fault !== undefined;
      const frames = await nextMessage(socket);
      if (frames) {
        this.reached();
        await this.store(frames);
      } else if (isEnding) break;
    }
    if (fault) throw new Error(fault);
  }

  /** The events end by themselves once their socket is closed. */
  private async watch(events: Zeromq.Observer, onFault: (what: string) => void): Promise<void> {
    const close = closedAtExit(events);
    try {
      for await (const { type } of events) {
        if (type === 'handshake') this.reached();
        else if (type === 'disconnect') onFault('the connection was closed');
        else if (type === 'connect:retry') onFault('nothing answers');
      }
    } catch (error) {
      onFault(messageOf(error));
    }
    close();
  }

  private createSocket(): Socket {
    const { socketType, endpoint, topics } = this.settings;
    const options = { ...SOCKET_OPTIONS, ipv6: endpoint.startsWith('tcp://[') };
    if (socketType === 'pull') return new this.zeromq.Pull(options);
    const socket = new this.zeromq.Subscriber(options);
    for (const prefix of topics) socket.subscribe(prefix);
    return socket;
  }
}

export function socketSource(signature: string, settings: Settings): Source {
  const name = `ZeroMQ socket ${settings.endpoint}`;
  return receivingSource<ZeromqRecord<string | Uint8Array>>({
    signature,
    async create(context) {
      const zeromq = await loadClient('zeromq', () => import('zeromq'));
      const receiver = new SocketReceiver(name, zeromq, settings, context);
      return { name, receiver, ready: receiver.ready, readsAhead: true };
    },
    expand(logged: Buffer[], out) {
      const frames = logged.map((bytes) => payloadOf(bytes, settings.binary));
      if (frames.every((frame) => frame !== undefined)) return out.push({ frames });
      const at = frames.indexOf(undefined);
      return out.malformed(notText(`${name}, frame ${at + 1}`, logged[at] as Buffer));
    },
  });
}
