import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import rhea from 'rhea';

// An event hub on loopback, with as much of the service's AMQP as Azure's SDK needs to read it.

const READER_ADDRESS = /^([^/]+)\/ConsumerGroups\/([^/]+)\/Partitions\/(\d+)$/;
const SELECTOR = /^amqp\.annotation\.(x-opt-[a-z-]+) (>=?) '(.+)'$/;
const MOST_READERS = 5;
const { wrap_int: int, wrap_long: long } = rhea.types;

/** A shared access signature for everything under `resource`. */
export function signToken(resource, keyName, key, expirySeconds) {
  const scope = encodeURIComponent(resource);
  const signature = createHmac('sha256', key).update(`${scope}\n${expirySeconds}`).digest('base64');
  return `SharedAccessSignature sr=${scope}&sig=${encodeURIComponent(signature)}&se=${expirySeconds}&skn=${keyName}`;
}

function refused(status, condition, description) {
  return { status, condition, description };
}

const unauthorized = (why) => refused(401, 'amqp:unauthorized-access', why);
const notFound = (path) =>
  refused(404, 'amqp:not-found', `The messaging entity '${path}' could not be found.`);
const BUSY = refused(503, 'com.microsoft:server-busy', 'The entity is being throttled.');

export class EventHub {
  name = 'telemetry';
  keyName = 'listen';
  key = 'c2VjcmV0+c2VjcmV0/c2VjcmV0=';
  groups = ['$Default', 'jobs'];
  sockets = new Set();
  readers = new Set();
  /** What it has been asked and has done. */
  counts = { connections: 0, questions: 0, sent: 0, turnedAway: 0 };
  /** So many of the next questions and readers are throttled. */
  busyCount = 0;
  /** A reader starts so many events before the one it asked for. */
  earlyCount = 0;
  /** Called before each event goes out. If it returns false, the reader is sent no more for now. */
  beforeSending = () => true;
  port = 0;

  /** `tls` holds a key and a certificate. Without it the hub speaks plain TCP, as Azure's emulator does. */
  constructor({ partitionCount = 1, tls } = {}) {
    this.tls = tls;
    this.create(partitionCount);
  }

  get endpoint() {
    return `sb://127.0.0.1:${this.port}/`;
  }

  /** Parts can be replaced, or left out with `undefined`. */
  connectionString(parts = {}) {
    return Object.entries({
      Endpoint: this.endpoint,
      SharedAccessKeyName: this.keyName,
      SharedAccessKey: this.key,
      EntityPath: this.name,
      UseDevelopmentEmulator: this.tls ? undefined : true,
      ...parts,
    })
      .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`))
      .join(';');
  }

  /** Makes the hub anew, and empty. */
  create(partitionCount) {
    this.createdAt = new Date(Math.max(Date.now(), Number(this.createdAt ?? 0) + 1));
    this.partitions = [];
    while (this.partitions.length < partitionCount) this.addPartition();
  }

  addPartition() {
    this.partitions.push({ events: [], last: -1, lastTime: new Date(0) });
  }

  /** An event is text, bytes, or a message as rhea takes it, with an optional `timeMs`. */
  send(partition, ...events) {
    const log = this.partitions[partition];
    for (const event of events) {
      const isBare = typeof event === 'string' || Buffer.isBuffer(event);
      const { timeMs = Date.now(), ...message } = isBare
        ? { body: rhea.message.data_section(Buffer.from(event)) }
        : event;
      log.last++;
      log.lastTime = new Date(timeMs);
      const place = {
        'x-opt-sequence-number': log.last,
        'x-opt-offset': String(log.last * 100),
        'x-opt-enqueued-time': log.lastTime,
      };
      const annotations = {
        ...message.message_annotations,
        ...place,
        'x-opt-sequence-number': long(log.last),
      };
      log.events.push({ number: log.last, place, message: { ...message, message_annotations: annotations } });
    }
    for (const reader of this.readers) this.#pump(reader);
  }

  /** Takes events away by their sequence numbers, as retention and compaction do. */
  remove(partition, isRemoved) {
    const log = this.partitions[partition];
    log.events = log.events.filter(({ number }) => !isRemoved(number));
  }

  /** After `stop`, it comes back on the same port with the same events. */
  async start() {
    const container = rhea.create_container();
    container.sasl_server_mechanisms.enable_anonymous();
    container.on('connection_open', ({ connection }) => Object.assign(connection, { claims: new Set() }));
    container.on('receiver_open', ({ receiver }) => receiver.set_target(receiver.target));
    container.on('sender_open', ({ sender }) => this.#attach(sender));
    container.on('sendable', ({ sender }) => this.readers.has(sender) && this.#pump(sender));
    container.on('sender_close', ({ sender }) => this.readers.delete(sender));
    container.on('message', (context) => this.#answer(context));
    for (const ending of ['disconnected', 'connection_close'])
      container.on(ending, ({ connection }) => connection.each_sender((link) => this.readers.delete(link)));
    const transport = this.tls && { transport: 'tls', ...this.tls };
    this.server = container.listen({ host: '127.0.0.1', port: this.port, tcp_no_delay: true, ...transport });
    this.server.on('connection', (socket) => {
      this.counts.connections++;
      this.sockets.add(socket.on('close', () => this.sockets.delete(socket)));
    });
    await once(this.server, 'listening');
    this.port = this.server.address().port;
    return this;
  }

  /** Drops every connection with no farewell. */
  async stop() {
    if (!this.server.listening) return;
    const closed = once(this.server.close(), 'close');
    this.readers.clear();
    for (const socket of this.sockets) socket.destroy();
    await closed;
  }

  #checkToken(token, resource) {
    const { sr, se, skn } = Object.fromEntries(new URLSearchParams(token?.split(' ')[1]));
    if (skn !== this.keyName || token !== signToken(sr, skn, this.key, se))
      return unauthorized(`InvalidSignature: The token '${token}' has an invalid signature.`);
    if (Number(se) * 1000 < Date.now()) return unauthorized('ExpiredToken: The token is expired.');
    if (!resource.startsWith(sr)) return unauthorized('InvalidAudience: The token is for another resource.');
  }

  #isBusy() {
    return this.busyCount > 0 && this.busyCount-- > 0;
  }

  #answer({ connection, receiver, message }) {
    const isClaim = receiver.target.address === '$cbs';
    const reply = isClaim ? this.#claim(connection, message) : this.#describe(message.application_properties);
    const { status = 200, description = 'OK', condition = null, body } = reply;
    const link = connection.find_sender(({ name }) => name === message.reply_to);
    link.send({
      correlation_id: message.message_id,
      application_properties: {
        'status-code': int(status),
        'status-description': description,
        'error-condition': condition,
      },
      body,
    });
  }

  #claim(connection, { body: token, application_properties: { name: resource } }) {
    const refusal = this.#checkToken(token, resource);
    if (refusal) return refusal;
    if (!resource.startsWith(`${this.endpoint}${this.name}/`)) return notFound(resource);
    connection.claims.add(resource);
    return { status: 202 };
  }

  #describe({ name, type, partition, security_token: token }) {
    this.counts.questions++;
    const refusal = this.#checkToken(token, this.endpoint + name);
    if (refusal) return refusal;
    if (this.#isBusy()) return BUSY;
    if (type === 'com.microsoft:eventhub') {
      const ids = this.partitions.map((_, at) => String(at));
      return { body: { name, created_at: this.createdAt, partition_ids: ids } };
    }
    if (!this.partitions[partition]) return notFound(`${name}/Partitions/${partition}`);
    const { events, last, lastTime } = this.partitions[partition];
    const body = {
      name,
      partition,
      begin_sequence_number: long(events[0]?.number ?? last),
      last_enqueued_sequence_number: long(last),
      last_enqueued_offset: String(last < 0 ? -1 : last * 100),
      last_enqueued_time_utc: lastTime,
      is_partition_empty: events.length === 0,
    };
    return { body };
  }

  /** As the service does, it opens a link that it refuses, and closes it at once with the reason. */
  #attach(link) {
    const { address } = link.source;
    if (address === '$cbs' || address === '$management') return link.set_source({ address });
    const refusal = this.#admit(link);
    if (refusal) return link.close({ condition: refusal.condition, description: refusal.description });
    link.set_source({ address });
    this.readers.add(link);
  }

  #admit(link) {
    const { address, filter } = link.source;
    const [, , group, partition] = READER_ADDRESS.exec(address);
    const log = this.partitions[partition];
    if (!link.connection.claims.has(this.endpoint + address)) return unauthorized('No token was put.');
    if (!log || !this.groups.includes(group)) return notFound(address);
    if (this.#isBusy()) return BUSY;
    if (group === this.exclusiveGroup)
      return refused(410, 'amqp:link:stolen', 'A receiver with a higher epoch already exists.');
    if ([...this.readers].filter(({ source }) => source.address === address).length >= MOST_READERS) {
      this.counts.turnedAway++;
      return refused(
        403,
        'amqp:resource-limit-exceeded',
        'Exceeded the maximum number of allowed receivers.',
      );
    }
    const [, field, comparison, text] = SELECTOR.exec(filter['apache.org:selector-filter:string'].value);
    const bound = Number(text);
    if (field === 'x-opt-sequence-number' && bound > log.last)
      return refused(
        400,
        'com.microsoft:argument-error',
        `The supplied sequence number '${text}' is invalid.`,
      );
    const first = log.events.find(({ place }) =>
      comparison === '>' ? Number(place[field]) > bound : Number(place[field]) >= bound,
    );
    link.reading = { log, next: first ? first.number - this.earlyCount : log.last + 1 };
  }

  #pump(link) {
    const { reading } = link;
    const { events } = reading.log;
    // rhea counts a credit as spent only once the event is written.
    reading.sentCount ??= 0;
    const hasCredit = () => reading.sentCount < link.delivery_count + link.credit && link.sendable();
    let at = events.findIndex(({ number }) => number >= reading.next);
    for (; events[at] && hasCredit() && this.beforeSending(events[at].number); at++) {
      link.send(events[at].message);
      reading.next = events[at].number + 1;
      reading.sentCount++;
      this.counts.sent++;
    }
  }
}
