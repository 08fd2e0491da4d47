import type { ChildProcess } from 'node:child_process';
import { randomUUID, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { systemClock, within } from '../clock.js';
import { MillraceError, messageOf } from '../errors.js';
import { RemoteError } from '../tasks/retry.js';
import { type SparkJobSpec, submitBridge } from './submit.js';
import { LOOPBACK, type Message, Receiving, send } from './wire.js';

const STOP_WAIT_MS = 4000;
const STOPPED = "the cluster did not answer, or has ended the application. The job's log has the cause.";

export interface ApplicationInfo {
  appId: string;
  uiUrl: string | null;
}

/** A `fault` is what a task threw, and an `error` is Spark's own. */
interface Reply {
  id: number;
  places: string[];
  fault?: string;
  error?: string;
}

interface Link {
  socket: Socket;
  receiving: Receiving;
}

function acceptBridge(server: Server, token: string): Promise<Link> {
  return new Promise((resolve) => {
    server.on('connection', async (socket) => {
      const receiving = new Receiving(socket.on('error', () => undefined));
      const given = await receiving.bytes(token.length).catch(() => undefined);
      if (given && timingSafeEqual(given, Buffer.from(token))) resolve({ socket, receiving });
      else socket.destroy();
    });
  });
}

/** Leaves out the JVM's stack, which the job's log has. */
function sparkFailure(what: string, error: string): MillraceError {
  const cause = error.includes('stopped SparkContext')
    ? STOPPED
    : error.replace(/^org\.apache\.spark\.SparkException: |\s*\n\s*(?:at |Driver stacktrace)[\s\S]*/g, '');
  return new MillraceError('SPARK_FAILED', `${what}: ${cause}`);
}

function endOf(child: ChildProcess): Promise<MillraceError> {
  return once(child, 'exit')
    .then(
      ([code, signal]) => `spark-submit ended with ${signal ?? `code ${code}`}. The job's log has the cause.`,
    )
    .catch((error: unknown) => `${messageOf(error)}. Check the server's --spark-home.`)
    .then((cause) => sparkFailure('Spark is gone', cause));
}

/** The Spark application that runs the tasks of one attempt. */
export class Application {
  private readonly waiting = new Map<number, (reply: Message<Reply>) => void>();
  private death: MillraceError | undefined;
  private onDeath = new Set<(death: Error) => void>();
  private lastId = 0;

  private constructor(
    readonly info: ApplicationInfo,
    private readonly master: string,
    private readonly link: Link,
    private readonly ended: Promise<MillraceError>,
  ) {
    void this.listen();
    void ended.then((death) => {
      this.death = death;
      for (const reject of this.onDeath) reject(death);
    });
  }

  static async start(spec: SparkJobSpec): Promise<Application> {
    const token = randomUUID();
    const server = createServer().listen(0, LOOPBACK);
    try {
      await once(server, 'listening');
      const connecting = acceptBridge(server, token);
      const ended = endOf(await submitBridge(spec, `${(server.address() as AddressInfo).port} ${token}`));
      const link = await Promise.race([connecting, ended]);
      if (link instanceof Error) throw link;
      const { header } = await link.receiving.next<ApplicationInfo & { error?: string }>().catch(async () => {
        throw await ended;
      });
      if (header.error)
        throw sparkFailure(`Spark at ${spec.spark.master} could not run the job`, header.error);
      return new Application(header, spec.spark.master, link, ended);
    } finally {
      server.close();
    }
  }

  /** Its id names what the request makes. Spark has already tried a task that fails several times. */
  ask(request: object, blocks?: readonly Uint8Array[]): { id: number; reply: Promise<Message<Reply>> } {
    const id = ++this.lastId;
    const reply = new Promise<Message<Reply>>((resolve, reject) => {
      if (this.death) return reject(this.death);
      this.onDeath.add(reject);
      this.waiting.set(id, (message) => {
        const { fault, error } = message.header;
        this.onDeath.delete(reject);
        if (fault) reject(new RemoteError(JSON.parse(fault)));
        else if (error) reject(sparkFailure(`Spark at ${this.master} could not run the job`, error));
        else resolve(message);
      });
      send(this.link.socket, { ...request, id }, blocks);
    });
    return { id, reply };
  }

  /** Gives Spark a moment to leave the cluster in good order. */
  async stop(): Promise<void> {
    this.link.socket.end();
    await within(systemClock, STOP_WAIT_MS, this.ended);
  }

  private async listen(): Promise<void> {
    for (;;) {
      const message = await this.link.receiving.next<Reply>().catch(() => undefined);
      if (!message) return;
      this.waiting.get(message.header.id)?.(message);
      this.waiting.delete(message.header.id);
    }
  }
}
