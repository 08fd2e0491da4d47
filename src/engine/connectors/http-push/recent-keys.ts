import { hash } from 'node:crypto';
import { MillraceError } from '../../errors.js';
import type { Position } from '../../sources/source.js';

const KEPT_KEY_COUNT = 100_000;
const PREFIX = 'key ';
const DIGEST_LENGTH = 22;

/** Digests of a push's idempotency key and of its body. Checkpoints hold these. */
export type Mark = [key: string, body: string];

export function markOf(idempotencyKey: string, body: string): Mark {
  const digestOf = (text: string): string => hash('sha256', text, 'base64url').slice(0, DIGEST_LENGTH);
  return [digestOf(idempotencyKey), digestOf(body)];
}

interface Filed {
  serial: number;
  body: string;
}

/**
 * The idempotency keys that a stream has seen. A key is logged with its records, and moves into the source's position
 * when a batch takes them. So at any crash it is stored if and only if they are.
 */
export class RecentKeys {
  private readonly unfiled = new Map<string, string>();
  /** The names in the position, by serial number. */
  private readonly filed = new Map<number, string>();
  private nextSerial = 0;

  constructor(private readonly position: Position) {
    for (const [name, entry] of position) {
      if (!name.startsWith(PREFIX)) continue;
      const { serial } = entry as Filed;
      this.filed.set(serial, name);
      this.nextSerial = Math.max(this.nextSerial, serial + 1);
    }
  }

  /** Throws if the key came with another body, since dropping that would lose it. */
  has([key, body]: Mark): boolean {
    const known = this.unfiled.get(key) ?? (this.position.get(PREFIX + key) as Filed | undefined)?.body;
    if (known === undefined || known === body) return known !== undefined;
    throw new MillraceError(
      'KEY_REUSED',
      'This Idempotency-Key came with another body before, so this one was not stored. Give each body a key of its own.',
    );
  }

  add([key, body]: Mark): void {
    this.unfiled.set(key, body);
  }

  file([key, body]: Mark): void {
    const serial = this.nextSerial++;
    this.unfiled.delete(key);
    this.position.set(PREFIX + key, { serial, body } satisfies Filed);
    this.filed.set(serial, PREFIX + key);
    const oldest = this.filed.get(serial - KEPT_KEY_COUNT);
    if (oldest) this.position.delete(oldest);
    this.filed.delete(serial - KEPT_KEY_COUNT);
  }
}
