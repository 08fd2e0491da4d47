import type { IPublishPacket, MqttClient } from 'mqtt';
import { MIB } from '../../units.js';
import { Gatherer } from '../receiving/gatherer.js';
import type { MqttRecord } from './index.js';

export type Logged = MqttRecord<Buffer>;

/** Past this, the connection is not read. Nothing else bounds messages of QoS 0. */
const MAX_UNSTORED_BYTES = 4 * MIB;
const MESSAGE_OVERHEAD_BYTES = 200;
const PUBACK = 0x40;
/** Given an error for a message of QoS 1, the client goes on to the next one and does not acknowledge it. */
const NOT_YET = new Error('The message is not in the write-ahead log yet.');

function weigh({ topic, payload }: IPublishPacket): number {
  return topic.length + payload.length + MESSAGE_OVERHEAD_BYTES;
}

/** The short form of the packet is the same in MQTT 3.1.1 and 5. */
function acknowledgementsOf(packets: IPublishPacket[]): Buffer {
  const ids = packets.filter(({ qos }) => qos === 1).map(({ messageId }) => messageId as number);
  return Buffer.from(ids.flatMap((id) => [PUBACK, 2, id >> 8, id & 0xff]));
}

/**
 * Takes a connection's messages, and acknowledges them in order once they are stored. Left to itself, the client
 * waits for each message before it reads the next, which would cost a write to the log for every one.
 */
export class Inbox {
  private readonly gatherer: Gatherer<IPublishPacket>;
  private unstoredBytes = 0;
  private readOn: (() => void) | undefined;
  private isClosed = false;

  constructor(
    private readonly client: MqttClient,
    private readonly store: (records: Logged[]) => Promise<void>,
    fail: (error: unknown) => void,
  ) {
    this.gatherer = new Gatherer((packets) => this.storeAndAcknowledge(packets), fail);
    client.handleMessage = (packet, done) =>
      this.take(packet, () => done(packet.qos === 1 ? NOT_YET : undefined));
  }

  /** The broker's answer to a ping cannot be read while it is held back, and the client would hang up for that. */
  keepAlive(): void {
    if (!this.readOn || !this.client.connected) return;
    this.client.reschedulePing(true);
    this.client.sendPing();
  }

  /** Later messages are left with the broker. Resolves once the earlier ones are acknowledged. */
  close(): Promise<void> {
    this.isClosed = true;
    return this.gatherer.drained();
  }

  private take(packet: IPublishPacket, readOn: () => void): void {
    if (!this.isClosed) {
      this.gatherer.add(packet);
      this.unstoredBytes += weigh(packet);
    }
    if (this.unstoredBytes < MAX_UNSTORED_BYTES) readOn();
    else this.readOn = readOn;
  }

  private async storeAndAcknowledge(packets: IPublishPacket[]): Promise<void> {
    await this.store(
      packets.map(({ topic, payload, retain }) => ({ topic, payload: payload as Buffer, retained: retain })),
    );
    const acknowledgements = acknowledgementsOf(packets);
    if (acknowledgements.length > 0 && this.client.connected) this.client.stream.write(acknowledgements);
    for (const packet of packets) this.unstoredBytes -= weigh(packet);
    const { readOn } = this;
    this.readOn = undefined;
    readOn?.();
  }
}
