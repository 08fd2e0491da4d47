import { MillraceError, messageOf } from '../errors.js';

// A connector sorts what goes wrong into two kinds. Before it has reached its service once, it takes every fault for
// a mistake, so that a wrong address fails at once.

/** A client's own message may quote a password. */
function scrubbed(cause: unknown, secrets: readonly (string | undefined)[]): string {
  return secrets.reduce<string>(
    (text, secret) => (secret ? text.replaceAll(secret, '*********') : text),
    messageOf(cause),
  );
}

/** A fault that trying again will not mend. The cause is left out of the stack, as it may hold a secret. */
export function refusal(
  what: string,
  cause: unknown,
  fix: string,
  secrets: readonly (string | undefined)[] = [],
): MillraceError {
  return new MillraceError(
    'CONNECTOR_REFUSED',
    `${what}: ${scrubbed(cause, secrets).replace(/\.$/, '')}. ${fix}.`,
  );
}

/** A service that has gone away. The engine tries again for `millrace.retry.timeout`. */
export function outage(what: string, cause: unknown, secrets: readonly (string | undefined)[] = []): Error {
  return Object.assign(new Error(`${what}: ${scrubbed(cause, secrets)}`), { code: 'ECONNRESET' });
}
