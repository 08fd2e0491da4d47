import { once } from 'node:events';
import net, { type Server, type Socket } from 'node:net';
import tls from 'node:tls';
import { messageOf } from '../../errors.js';
import { receivingSource } from '../../sources/receivers/receiver-source.js';
import type { Source, SourceContext } from '../../sources/source.js';
import { notText, payloadOf } from '../connector.js';
import { loadClient } from '../optional-client.js';
import { Gatherer } from '../receiving/gatherer.js';
import { readTlsFiles } from '../receiving/options.js';
import { CONNECT_TIMEOUT_MS, type Run, ServiceReceiver } from '../receiving/service-receiver.js';
import { Agent, type Delivery } from './agent.js';
import type { FlumeRecord } from './index.js';
import type { Settings } from './options.js';
import { type Logged, Protocol } from './protocol.js';

const MAX_CONNECTIONS = 256;
const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 };
const AGENT_FIX = "Check the sink's type, ssl, compression-type and batch-size.";

class AvroReceiver extends ServiceReceiver<Logged> {
  constructor(
    name: string,
    private readonly protocol: Protocol,
    private readonly settings: Settings,
    context: SourceContext,
  ) {
    super(
      { name, fix: 'Set host and port to a free port of this machine, and check any certificates' },
      context,
    );
  }

  protected async receive({ stopping, atEnd }: Run): Promise<void> {
    const { host, port, compression } = this.settings;
    const agents = new Set<Agent>();
    const deliveries = new Gatherer<Delivery>((group) => this.deliver(group), this.context.receiving.fail);
    const server = this.createServer((socket) => {
      const agent = new Agent(socket, compression === 'deflate', this.protocol, deliveries);
      const peer = socket.remoteAddress;
      agents.add(agent);
      agent
        .serve()
        .catch((error: unknown) => stopping.aborted || this.reportDrop(peer, error))
        .finally(() => agents.delete(agent));
      if (stopping.aborted) socket.destroy();
    });
    const sockets = new Set<Socket>();
    server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
    atEnd(() => {
      server.close();
      for (const socket of sockets) socket.destroy();
    });
    await once(server.listen(port, host), 'listening');
    server.on('error', (error) => this.reportError('A connection could not be accepted', error));
    this.reached();

    if (!stopping.aborted) await once(stopping, 'abort');
    server.close();
    await Promise.all([...agents].map((agent) => agent.leave()));
  }

  private createServer(accept: (socket: Socket) => void): Server {
    const files = readTlsFiles(this.settings);
    const secure = { ...files, requestCert: files.ca !== undefined, handshakeTimeout: CONNECT_TIMEOUT_MS };
    const server: Server = this.settings.certFile
      ? tls.createServer({ ...SOCKET_OPTIONS, ...secure }, accept).on('tlsClientError', (error, socket) => {
          this.reportDrop(socket.remoteAddress, error);
          socket.destroy();
        })
      : net.createServer(SOCKET_OPTIONS, accept);
    server.maxConnections = MAX_CONNECTIONS;
    return server.on('drop', () =>
      this.log(`an agent was turned away, as ${MAX_CONNECTIONS} are connected.`),
    );
  }

  private async deliver(group: Delivery[]): Promise<void> {
    await this.storeAll(group.flatMap(({ events }) => events));
    for (const { acknowledge } of group) acknowledge();
  }

  private reportDrop(peer: string | undefined, error: unknown): void {
    this.log(
      `the connection from ${peer ?? 'an agent'} was dropped: ${messageOf(error).trim()}. ${AGENT_FIX}`,
    );
  }
}

export function avroSource(signature: string, settings: Settings): Source {
  const name = `Flume listener ${settings.host}:${settings.port}`;
  return receivingSource<FlumeRecord<string | Uint8Array>>({
    signature,
    async create(context) {
      const { default: avro } = await loadClient('avsc', () => import('avsc'));
      const receiver = new AvroReceiver(name, new Protocol(avro), settings, context);
      return { name, receiver, ready: receiver.ready };
    },
    expand({ headers, body: bytes }: Logged, out) {
      const body = payloadOf(bytes, settings.binary ?? false);
      if (body === undefined) out.malformed(notText(name, bytes));
      else out.push({ headers, body });
    },
  });
}
