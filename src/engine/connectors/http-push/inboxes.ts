import { MillraceError } from '../../errors.js';

// Where a push that has reached the driver's thread finds its stream.

export interface Push {
  stream: string;
  body: string;
  /** What the sender says the body is. */
  form: 'json' | 'ndjson' | 'unknown';
  idempotencyKey: string | null;
}

export interface PushReceipt {
  /** How many the body holds. */
  records: number;
  /** Whether they had been stored before, and were dropped this time. */
  isRepeat: boolean;
}

export type PushAnswer = { receipt: PushReceipt } | { refusal: { code: string; message: string } };

/** Resolves once the records are durable. */
type Inbox = (push: Push) => Promise<PushReceipt>;

/** A stream that is defined and does not run has no inbox. */
const inboxes = new Map<string, Inbox | undefined>();

export function declareInbox(name: string): void {
  inboxes.set(name, inboxes.get(name));
}

/** Returns a function that closes it. */
export function openInbox(name: string, inbox: Inbox): () => void {
  if (inboxes.get(name))
    throw new MillraceError(
      'INVALID_OPTION',
      `Two sources take pushes to "${name}". Give each its own name. One DStream can feed several outputs, but only one query can read a name.`,
    );
  inboxes.set(name, inbox);
  return () => {
    if (inboxes.get(name) === inbox) inboxes.set(name, undefined);
  };
}

export function notReady(stream: string): MillraceError {
  return new MillraceError(
    'STREAM_NOT_READY',
    `The stream "${stream}" is not running. Nothing was stored. Try again.`,
  );
}

/** A job that `isStarting` may yet define any stream. */
export async function deliver(push: Push, isStarting: boolean): Promise<PushAnswer> {
  try {
    const inbox = inboxes.get(push.stream);
    if (inbox) return { receipt: await inbox(push) };
    if (isStarting || inboxes.has(push.stream)) throw notReady(push.stream);
    const fix =
      inboxes.size > 0
        ? `Its streams are ${[...inboxes.keys()].join(', ')}`
        : 'Define one with ssc.httpPushStream(name)';
    throw new MillraceError('NOT_FOUND', `The job has no stream ${JSON.stringify(push.stream)}. ${fix}.`);
  } catch (error) {
    if (error instanceof MillraceError) return { refusal: { code: error.code, message: error.message } };
    throw error;
  }
}
