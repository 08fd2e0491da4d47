import { errorCode, messageOf } from '../../errors.js';
import { outage, refusal } from '../faults.js';
import type { Access } from './connection-string.js';

const CHECK_NAMES = 'Check the names of the event hub and of the consumer group';

/** By the SDK's codes, the answers that waiting will not change. */
const FINAL = new Map([
  ['UnauthorizedError', 'Check the key in connectionString, and that its policy has the right to listen'],
  ['MessagingEntityNotFoundError', CHECK_NAMES],
  ['ServiceCommunicationError', CHECK_NAMES],
  ['MessagingEntityDisabledError', 'Enable the event hub'],
  [
    'ReceiverDisconnectedError',
    'Another program reads this consumer group exclusively, so give the job a consumerGroup of its own',
  ],
]);

/** The answers of a service that is there, but has no room at the moment. */
const BUSY = new Map([
  ['ServerBusyError', 'if this lasts, add throughput units'],
  [
    'QuotaExceededError',
    'a partition takes five readers of a consumer group at once: if this lasts, give the job a consumerGroup of its own',
  ],
]);

/** The signature in a token, should the service quote one. */
const TOKEN_SIGNATURE = /(?<=\bsig=)[^&\s'"]+/g;

export function isBusy(error: unknown): boolean {
  return BUSY.has(errorCode(error) ?? '');
}

/** The service has no event at the position that was asked for. */
export function isBadPosition(error: unknown): boolean {
  return /^Argument(OutOfRange)?Error$/.test(errorCode(error) ?? '');
}

/** `doing` completes "could not". */
export function describeFailure({ hubName, address }: Access, doing: string): string {
  return `The event hub ${hubName} at ${address} could not ${doing}`;
}

/** Sorts a fault of the SDK into a refusal or an outage. */
export function faultOf(error: unknown, access: Access, doing: string, mayBeAway: boolean): Error {
  const first = error instanceof AggregateError ? error.errors[0] : error;
  const code = errorCode(first) ?? '';
  const cause = messageOf(first).replace(TOKEN_SIGNATURE, '*********');
  const what = describeFailure(access, doing);
  const { secrets, hasKey } = access;
  if (BUSY.has(code)) return outage(what, `${cause} (${BUSY.get(code)})`, secrets);
  // A token that the SDK failed to renew is made anew for the next connection.
  const isStaleToken = mayBeAway && hasKey && code === 'UnauthorizedError' && /expired/i.test(cause);
  const fix = isStaleToken ? undefined : FINAL.get(code);
  if (fix) return refusal(what, cause, fix, secrets);
  if (mayBeAway) return outage(what, cause, secrets);
  const checkAddress =
    'Check the Endpoint in connectionString, and that its port (5671 by default) can be reached from here';
  return refusal(what, cause, checkAddress, secrets);
}
