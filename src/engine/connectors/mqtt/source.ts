import type * as Mqtt from 'mqtt';
import { within } from '../../clock.js';
import { receivingSource } from '../../sources/receivers/receiver-source.js';
import type { Source, SourceContext } from '../../sources/source.js';
import { notText, payloadOf } from '../connector.js';
import { refusal } from '../faults.js';
import { loadClient } from '../optional-client.js';
import { readTlsFiles } from '../receiving/options.js';
import { CONNECT_TIMEOUT_MS, type Run, ServiceReceiver } from '../receiving/service-receiver.js';
import { Inbox, type Logged } from './inbox.js';
import type { MqttRecord } from './index.js';
import { NEVER_EXPIRES, type Settings } from './options.js';

const KEEP_ALIVE_SECONDS = 60;
/** How many messages a broker of MQTT 5 may send before the first is acknowledged. */
const MAX_IN_FLIGHT = 1024;
const RETAINED_ONLY_IF_NEW = 1;
const LEAST_FAILURE_CODE = 0x80;
/** The codes, in MQTT 3.1.1 and in 5, of the refusals to connect that trying again will not mend. */
const REFUSALS = [
  { codes: [1, 0x84], fix: 'Set protocolVersion to one that the broker speaks' },
  { codes: [2, 0x85], fix: 'Choose a clientId that the broker allows' },
  {
    codes: [4, 5, 0x86, 0x87, 0x8a, 0x8c],
    fix: 'Check username and password, and what the broker allows them',
  },
];

/** The cursor lists the filters that the broker's session has. */
class SessionReceiver extends ServiceReceiver<Logged, string[]> {
  constructor(
    name: string,
    private readonly mqtt: typeof Mqtt,
    private readonly settings: Settings,
    context: SourceContext,
  ) {
    const fix = 'Check url, protocolVersion and the certificates, and that the broker is up';
    super({ name, fix, secrets: [settings.password, settings.url.search] }, context);
  }

  protected async receive({ cursor, stopping, atEnd }: Run<string[]>): Promise<void> {
    const client = this.connect();
    atEnd(() => client.stream.destroy());
    let end: (error?: unknown) => void = () => undefined;
    const ended = new Promise<unknown>((resolve) => {
      end = resolve;
    });
    const store = (records: Logged[]): Promise<void> => {
      // The answer to a subscription may be behind a backlog, which only batches can clear.
      this.reached();
      return this.storeAll(records);
    };
    const inbox = new Inbox(client, store, end);
    const pings = setInterval(() => inbox.keepAlive(), (client.keepalive * 1000) / 2);
    atEnd(() => clearInterval(pings));
    stopping.addEventListener('abort', () => end());
    client.on('error', (error) => end(this.faultOf(error)));
    client.on('disconnect', ({ reasonCode = 0 }) =>
      end(new Error(`the broker hung up (${this.reasonOf(reasonCode)})`)),
    );
    client.on('close', () => end(new Error('the broker closed the connection')));
    client.on('connect', ({ sessionPresent }) => this.subscribe(client, sessionPresent, cursor).catch(end));

    const fault = await ended;
    await inbox.close();
    if (fault) throw fault;
    await client.endAsync(!client.connected);
  }

  private connect(): Mqtt.MqttClient {
    const { url, clientId, username, password, protocolVersion } = this.settings;
    const { keepAliveSeconds = KEEP_ALIVE_SECONDS, sessionExpirySeconds = NEVER_EXPIRES } = this.settings;
    const properties = { sessionExpiryInterval: sessionExpirySeconds, receiveMaximum: MAX_IN_FLIGHT };
    return this.mqtt.connect(url.href, {
      ...readTlsFiles(this.settings),
      ...(protocolVersion === '3.1.1' ? { protocolVersion: 4 } : { protocolVersion: 5, properties }),
      clientId,
      username,
      password,
      clean: false,
      keepalive: keepAliveSeconds,
      connectTimeout: CONNECT_TIMEOUT_MS,
      reconnectPeriod: 0,
      resubscribe: false,
    });
  }

  private async subscribe(client: Mqtt.MqttClient, hasSession: boolean, known: string[] = []): Promise<void> {
    const { topics, protocolVersion } = this.settings;
    if (known.length > 0 && !hasSession)
      this.reportError(
        'The broker has lost the session, and with it what was published while the job was away',
      );
    const dropped = known.filter((filter) => !topics.includes(filter));
    const added = topics.filter((filter) => !known.includes(filter));
    // In 3.1.1, subscribing again would bring the retained messages again.
    const wanted = hasSession && protocolVersion === '3.1.1' ? added : topics;
    const answered = Promise.all([
      dropped.length > 0 && hasSession && client.unsubscribeAsync(dropped),
      ...wanted.map((filter) => this.subscribeTo(client, filter)),
    ]);
    // A session's backlog may come first, however long that takes.
    if (hasSession) await answered;
    else if (!(await within(this.context.clock, CONNECT_TIMEOUT_MS, answered)))
      throw new Error('the broker has not confirmed the subscription');
    this.reached();
    if (added.length + dropped.length > 0) await this.storeAll([], { cursor: topics });
  }

  private async subscribeTo(client: Mqtt.MqttClient, filter: string): Promise<void> {
    try {
      const [grant] = await client.subscribeAsync(filter, { qos: 1, rh: RETAINED_ONLY_IF_NEW });
      if (grant?.qos === 0) this.log(`the broker grants only QoS 0 for ${filter}, so messages can be lost.`);
    } catch (error) {
      const code = (error as Partial<Mqtt.ErrorWithSubackPacket>).packet?.granted[0];
      if (typeof code !== 'number' || code < LEAST_FAILURE_CODE) throw error;
      const fix = 'Check topics, and what the broker allows this user';
      throw refusal(`${this.service.name} refused the subscription to ${filter}`, this.reasonOf(code), fix);
    }
  }

  private faultOf(error: Error & { code?: unknown }): Error {
    const { name, secrets } = this.service;
    const fix = REFUSALS.find(({ codes }) => codes.includes(error.code as number))?.fix;
    return fix ? refusal(`${name} turned the job away`, error, fix, secrets) : error;
  }

  private reasonOf(code: number): string {
    return (this.mqtt.ReasonCodes as Record<number, string>)[code] || `code ${code}`;
  }
}

export function sessionSource(signature: string, settings: Settings): Source {
  const name = `MQTT broker ${settings.url.protocol}//${settings.url.host}`;
  return receivingSource<MqttRecord<string | Uint8Array>>({
    signature,
    async create(context) {
      const mqtt = await loadClient('mqtt', () => import('mqtt'));
      const receiver = new SessionReceiver(name, mqtt, settings, context);
      return { name, receiver, ready: receiver.ready };
    },
    expand({ topic, payload: bytes, retained }: Logged, out) {
      const payload = payloadOf(bytes, settings.binary ?? false);
      if (payload === undefined) out.malformed(notText(`${name}, topic ${topic}`, bytes));
      else out.push({ topic, payload, retained });
    },
  });
}
