import { errorCode, MillraceError, messageOf } from '../../errors.js';
import { outage, refusal } from '../faults.js';
import { AuthenticationError, ProtocolError } from './client.js';
import type { Access } from './options.js';

/** Kafka calls these final, but they pass once the producer has registered again. */
const PASSING =
  /^(PRODUCER_FENCED|INVALID_PRODUCER_EPOCH|INVALID_TXN_STATE|INVALID_PRODUCER_ID_MAPPING|UNKNOWN_PRODUCER_ID|OUT_OF_ORDER_SEQUENCE_NUMBER|CONCURRENT_TRANSACTIONS|TRANSACTION_ABORTABLE|BROKER_NOT_AVAILABLE)$/;

/** For the partitions of a refused request that are not to blame, and for the client's notes on single records. */
const VAGUE = /^(OPERATION_NOT_ATTEMPTED|UNKNOWN_SERVER_ERROR)$/;

const FIXES: [RegExp, string][] = [
  [/AUTHORIZATION_FAILED/, "Grant it in the cluster's ACLs"],
  [/UNKNOWN_TOPIC/, 'Check the name, or create the topic'],
  [/SASL/, 'Check username, password and saslMechanism, and that this port asks for them'],
  [
    /MESSAGE_TOO_LARGE|RECORD_LIST_TOO_LARGE/,
    "Raise the topic's max.message.bytes, or write smaller records",
  ],
  [/INVALID_TRANSACTION_TIMEOUT/, 'Lower the option transactionTimeoutMs'],
  [/INVALID_TIMESTAMP/, "Correct the records' timestamps, or raise the topic's message.timestamp limits"],
  [/INVALID_RECORD/, 'Correct the records: a compacted topic needs a key in each'],
];

/** The client wraps a fault in layers of its own. These are all of them, outermost first. */
function layersOf(error: unknown): Error[] {
  if (!(error instanceof Error)) return [];
  const inner = error instanceof AggregateError ? [...error.errors, error.cause] : [error.cause];
  return [error, ...inner.flatMap(layersOf)];
}

/** What a broker answered, if the fault is an answer. */
export function answerIn(error: unknown): { id: string; isPassing: boolean; text: string } | undefined {
  const answers = layersOf(error).filter((layer) => layer instanceof ProtocolError);
  const answer = answers.find(({ apiId }) => !VAGUE.test(apiId)) ?? answers[0];
  if (!answer) return undefined;
  const { apiId: id, canRetry, serverErrorMessage, message } = answer;
  return { id, isPassing: canRetry || PASSING.test(id), text: `${serverErrorMessage || message} (${id})` };
}

/** Sorts a fault of the client into a refusal or an outage. */
export function faultOf(error: unknown, access: Access, doing: string, mayBeAway: boolean): Error {
  if (error instanceof MillraceError) return error;
  return Object.assign(explain(error, access, doing, mayBeAway), { answerId: answerIn(error)?.id });
}

/** Whether `faultOf` made this from a certain answer. */
export function isAnswer(fault: unknown, id: string): boolean {
  return (fault as { answerId?: string } | undefined)?.answerId === id;
}

function explain(error: unknown, { brokers, password }: Access, doing: string, mayBeAway: boolean): Error {
  const what = `Kafka at ${brokers.map(({ host, port }) => `${host}:${port}`)} could not ${doing}`;
  const answer = answerIn(error);
  const layers = layersOf(error);
  const cause = answer?.text ?? messageOf(layers.at(-1) ?? error);
  // A broker that is starting may not know its topics yet.
  if (answer && (!answer.isPassing || (answer.id === 'UNKNOWN_TOPIC_OR_PARTITION' && !mayBeAway))) {
    const fix = FIXES.find(([pattern]) => pattern.test(answer.id))?.[1] ?? "See the broker's log";
    return refusal(what, cause, fix, [password]);
  }
  if (answer || mayBeAway) return outage(what, cause, [password]);
  const isCertificate = layers.some((layer) => /CERT|UNABLE_TO_VERIFY/.test(errorCode(layer) ?? ''));
  const fix = isCertificate
    ? "Set caFile to the authority that signed the broker's certificate, and use a name that is in it"
    : layers.some((layer) => layer instanceof AuthenticationError)
      ? 'Check username, password and saslMechanism, and whether this port needs tls'
      : "Check brokers, the brokers' advertised listeners, and whether this port needs tls, a username or a certFile";
  return refusal(what, cause, fix, [password]);
}
