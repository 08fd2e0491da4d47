import { preview } from '../../errors.js';
import {
  asBoolean,
  asCount,
  asOneOf,
  asSecret,
  type GivenOptions,
  invalidOption,
  type OptionParser,
  parseOptions,
} from '../../options.js';
import { EARLIEST } from '../partitioned-log.js';
import { type Access, isEntityName, parseConnectionString } from './connection-string.js';

/** By partition, the first sequence number to read. -2 is the earliest and -1 the latest. */
type SequenceNumbers = Readonly<Record<number, number>>;
type StartingPosition = 'earliest' | 'latest' | SequenceNumbers;

export interface EventHubsOptions {
  /** `Endpoint=sb://…`, with the right to listen. For IoT Hub, that of its built-in endpoint. */
  connectionString: string;
  /** For a connection string that has no `EntityPath`. */
  eventHubName?: string;
  /** `$Default` by default. */
  consumerGroup?: string;
  /** Where a new checkpoint begins. `latest` by default. */
  startingPosition?: StartingPosition;
  /** In place of `startingPosition`, in milliseconds since 1970. */
  startingTimestamp?: number;
  failOnDataLoss?: boolean;
  maxEventsPerTrigger?: number;
}

export interface Settings {
  access: Access;
  consumerGroup: string;
  startingPosition: StartingPosition;
  startingTimestamp?: number;
  failOnDataLoss: boolean;
  maxEventsPerTrigger: number;
  binary: boolean;
}

const LATEST_DATE_MS = 8.64e15;

/** The value is not shown, as it may be a connection string in the wrong place. */
const asName: OptionParser<string> = (subject, value) => {
  if (typeof value === 'string' && isEntityName(value)) return value;
  throw invalidOption(`${subject} must be a name of letters, digits, ".", "_" and "-".`);
};

const asGroup: OptionParser<string> = (subject, value) =>
  /^\$default$/i.test(String(value)) ? '$Default' : asName(subject, value);

function isSequenceNumbers(value: unknown): value is SequenceNumbers {
  const entries = typeof value === 'object' && value !== null ? Object.entries(value) : [];
  return (
    entries.length > 0 &&
    entries.every(([partition, at]) => /^\d+$/.test(partition) && Number.isSafeInteger(at) && at >= EARLIEST)
  );
}

const asStart: OptionParser<StartingPosition> = (subject, value) => {
  try {
    if (typeof value === 'string' && !value.trim().startsWith('{'))
      return asOneOf('earliest', 'latest')(subject, value);
    const numbers = typeof value === 'string' ? JSON.parse(value) : value;
    if (isSequenceNumbers(numbers)) return numbers;
  } catch {
    // The message below covers every form.
  }
  throw invalidOption(
    `${subject} is ${preview(value)}. Set it to earliest, latest or sequence numbers by partition, such as {"0": 42, "1": 7}. For a time, use startingTimestamp.`,
  );
};

const PARSERS = {
  connectionString: asSecret,
  eventHubName: asName,
  consumerGroup: asGroup,
  startingPosition: asStart,
  startingTimestamp: asCount(0, LATEST_DATE_MS),
  failOnDataLoss: asBoolean,
  maxEventsPerTrigger: asCount(),
  binary: asBoolean,
};

export function parseSourceOptions(given: GivenOptions): Settings {
  const { connectionString, eventHubName, ...chosen } = parseOptions('Event Hubs source', given, PARSERS, [
    'connectionString',
  ]);
  if (chosen.startingPosition && chosen.startingTimestamp !== undefined)
    throw invalidOption('The Event Hubs source takes startingPosition or startingTimestamp, but not both.');
  return {
    access: parseConnectionString(connectionString, eventHubName),
    consumerGroup: '$Default',
    startingPosition: 'latest',
    failOnDataLoss: true,
    maxEventsPerTrigger: Number.POSITIVE_INFINITY,
    binary: false,
    ...chosen,
  };
}
