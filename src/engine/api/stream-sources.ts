import { SOURCE_CONNECTORS } from '../connectors/catalog.js';
import type { EventHubsOptions, EventHubsRecord } from '../connectors/event-hubs/index.js';
import type { FlumeOptions, FlumeRecord } from '../connectors/flume/index.js';
import type { HttpPushOptions } from '../connectors/http-push/index.js';
import type { HttpStreamOptions } from '../connectors/http-stream/index.js';
import type { KafkaRecord, KafkaSourceOptions } from '../connectors/kafka/index.js';
import type { MqttOptions, MqttRecord } from '../connectors/mqtt/index.js';
import type { ZeromqOptions, ZeromqRecord } from '../connectors/zeromq/index.js';
import { toFrames } from '../data/frame.js';
import { givenIn } from '../options.js';
import {
  binaryRecordsSource,
  type CsvFileOptions,
  csvFileSource,
  type FileOptions,
  jsonFileSource,
  type TextFileOptions,
  textFileSource,
} from '../sources/files/index.js';
import { type QueueOptions, queueSource } from '../sources/queue.js';
import { Receiver } from '../sources/receivers/receiver.js';
import { receiverSource } from '../sources/receivers/receiver-source.js';
import {
  type Address,
  type SocketDecoder,
  socketSource,
  socketTextSource,
} from '../sources/receivers/socket.js';
import type { Source } from '../sources/source.js';
import {
  checkArray,
  checkCount,
  checkFunction,
  checkOptionNames,
  checkText,
  invalidArgument,
} from './arguments.js';
import type { Definition, StreamNode } from './definition.js';
import { DStream, nodeOf, type Transformed } from './dstream.js';
import { RDD } from './rdd.js';
import { transform } from './recipes.js';
import type { Inferred } from './types.js';

/** A message is text, unless the option `binary` is set. */
type Payload<Binary> = Binary extends true ? Uint8Array : string;

const HIGHEST_PORT = 65_535;

function checkAddress(operator: string, host: string, port: number): Address {
  return {
    host: checkText(operator, host, 'a host name'),
    port: checkCount(operator, port, 1, HIGHEST_PORT),
  };
}

/** The ways in which a context makes streams. */
export abstract class StreamSources {
  /** @internal */
  readonly definition: Definition;
  readonly #receivers = new Set<object>();

  /** @internal */
  constructor(definition: Definition) {
    this.definition = definition;
  }

  /** The lines of every file in a folder or glob, plain or gzipped, old, new and growing. */
  textFileStream(path: string, options?: TextFileOptions): DStream<string> {
    return this.#source('textFileStream', textFileSource(path, options));
  }

  /** The values in JSON Lines files. They are not checked against `Row`. */
  jsonFileStream<Row = unknown>(path: string, options?: TextFileOptions): DStream<Row> {
    return this.#source('jsonFileStream', jsonFileSource<Row>(path, options));
  }

  /** The rows of CSV files, as strings by column name. */
  csvFileStream(path: string, options?: CsvFileOptions): DStream<Record<string, string>> {
    return this.#source('csvFileStream', csvFileSource(path, options));
  }

  binaryRecordsStream(path: string, recordBytes: number, options?: FileOptions): DStream<Uint8Array> {
    return this.#source('binaryRecordsStream', binaryRecordsSource(path, recordBytes, options));
  }

  /** Connects to a TCP server and reads UTF-8 lines. It reconnects whenever the connection ends. */
  socketTextStream(host: string, port: number): DStream<string> {
    return this.#source('socketTextStream', socketTextSource(checkAddress('socketTextStream', host, port)));
  }

  /** As `socketTextStream`, with a decoder that is called once for each connection. */
  socketStream<Row>(host: string, port: number, decode: SocketDecoder<Row>): DStream<Row> {
    const address = checkAddress('socketStream', host, port);
    return this.#source('socketStream', socketSource(address, checkFunction('socketStream', decode)));
  }

  /** Each item of the queue is one batch. The job may push more items while it runs. */
  queueStream<Row extends Inferred>(
    queue: readonly (readonly Row[])[],
    options: QueueOptions<Row> = {},
  ): DStream<Row> {
    checkArray('queueStream', queue, 'an array of arrays, one for each batch');
    checkOptionNames('queueStream', options, ['oneAtATime', 'defaultBatch']);
    return this.#source('queueStream', queueSource('queue', queue, options));
  }

  /** The same records in every batch. */
  constantStream<Row extends Inferred>(records: readonly Row[]): DStream<Row> {
    const defaultBatch = checkArray('constantStream', records, 'an array of records');
    return this.#source('constantStream', queueSource('constant', [], { defaultBatch }));
  }

  receiverStream<Row>(receiver: Receiver<Row>): DStream<Row> {
    if (
      !(receiver instanceof Receiver) ||
      typeof receiver.onStart !== 'function' ||
      this.#receivers.has(receiver)
    ) {
      throw invalidArgument(
        'receiverStream',
        receiver,
        'a new instance of a class that extends Receiver and has onStart',
      );
    }
    this.#receivers.add(receiver);
    return this.#source('receiverStream', receiverSource(receiver));
  }

  /** The records of Kafka topics. Their offsets are in the checkpoint, and executors read them. */
  kafkaStream<Binary extends boolean = false>(
    options: KafkaSourceOptions & { binary?: Binary },
  ): DStream<KafkaRecord<Payload<Binary>>> {
    return this.#connect('kafkaStream', 'kafka', options);
  }

  /** The events of an Azure event hub, or of an IoT hub's built-in endpoint. */
  eventHubsStream<Binary extends boolean = false>(
    options: EventHubsOptions & { binary?: Binary },
  ): DStream<EventHubsRecord<Payload<Binary>>> {
    return this.#connect('eventHubsStream', 'eventHubs', options);
  }

  /** What clients post to `/batches/{id}/streams/{name}`: text, or with `json` values that are not checked against `Row`. */
  httpPushStream<Row = string>(name: string, options: HttpPushOptions = {}): DStream<Row> {
    return this.#connect('httpPushStream', 'httpPush', options, { name });
  }

  /** The messages of MQTT topics. */
  mqttStream<Binary extends boolean = false>(
    options: MqttOptions & { binary?: Binary },
  ): DStream<MqttRecord<Payload<Binary>>> {
    return this.#connect('mqttStream', 'mqtt', options);
  }

  /** The messages of a ZeroMQ socket. */
  zeromqStream<Binary extends boolean = false>(
    options: ZeromqOptions & { binary?: Binary },
  ): DStream<ZeromqRecord<Payload<Binary>>> {
    return this.#connect('zeromqStream', 'zeromq', options);
  }

  /** The events that a Flume agent's Avro sink sends. */
  flumeStream<Binary extends boolean = false>(
    options: FlumeOptions & { binary?: Binary },
  ): DStream<FlumeRecord<Payload<Binary>>> {
    return this.#connect('flumeStream', 'flume', options);
  }

  /** The lines or server-sent events of a long-lived response, or with `json` values that are not checked against `Row`. */
  httpStream<Row = string>(url: string, options: HttpStreamOptions = {}): DStream<Row> {
    return this.#connect('httpStream', 'httpStream', options, { url });
  }

  union<Row>(streams: readonly DStream<Row>[]): DStream<Row> {
    return new DStream(this.definition.add('union', nodesOf('union', streams), { kind: 'union' }));
  }

  /** Runs on the driver, over one batch of each stream. */
  transform<Row, Out extends Inferred>(
    streams: readonly DStream<Row>[],
    fn: (rdds: RDD<Row>[], timeMs: number) => Transformed<Out>,
  ): DStream<Out> {
    return new DStream(
      this.definition.add('transform', nodesOf('transform', streams), transform('transform', fn)),
    );
  }

  /** A fixed RDD, such as a table to join with inside `transform`. */
  parallelize<Row extends Inferred>(records: readonly Row[]): RDD<Row> {
    return RDD.ofFrames(toFrames(checkArray('parallelize', records, 'an array of records')));
  }

  #connect<Row>(
    operator: string,
    format: keyof typeof SOURCE_CONNECTORS,
    options: object,
    fixed = {},
  ): DStream<Row> {
    const { source } = SOURCE_CONNECTORS[format]([...givenIn(operator, options), ...Object.entries(fixed)]);
    return this.#source(operator, source as Source<Row>);
  }

  #source<Row, Range>(operator: string, source: Source<Row, Range>): DStream<Row> {
    return new DStream(this.definition.add(operator, [], { kind: 'source', source }));
  }
}

function nodesOf(operator: string, streams: readonly DStream<unknown>[]): StreamNode[] {
  if (!Array.isArray(streams) || streams.length === 0)
    throw invalidArgument(operator, streams, 'an array of streams');
  return streams.map((stream) => nodeOf(operator, stream));
}
