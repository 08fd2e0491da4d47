import type { Push, PushAnswer } from '../../engine/connectors/http-push/inboxes.js';
import { MIB } from '../../engine/units.js';
import type { Attempt } from './launcher.js';

/** Bounds what a job that is too busy to answer can pile up in its host. */
const MAX_PENDING_BYTES = 32 * MIB;
const PUSH_OVERHEAD_BYTES = 8192;

export function unanswered(cause: string): PushAnswer {
  const message = `${cause}, so the records may or may not be stored. Send them again with the same Idempotency-Key.`;
  return { refusal: { code: 'PUSH_UNANSWERED', message } };
}

/** The pushes that one attempt has been sent and has not answered. */
export class PendingPushes {
  private readonly waiting = new Map<number, (answer: PushAnswer) => void>();
  private pendingBytes = 0;
  private nextId = 0;

  async send(attempt: Attempt, push: Push): Promise<PushAnswer> {
    if (this.pendingBytes >= MAX_PENDING_BYTES) {
      const message = 'The job has many pushes to answer, so nothing was stored. Wait, and send it again.';
      return { refusal: { code: 'STREAM_BUSY', message } };
    }
    const id = this.nextId++;
    const bytes = push.body.length + PUSH_OVERHEAD_BYTES;
    this.pendingBytes += bytes;
    const answer = await new Promise<PushAnswer>((resolve) => {
      this.waiting.set(id, resolve);
      attempt.push({ id, push });
    });
    this.pendingBytes -= bytes;
    this.waiting.delete(id);
    return answer;
  }

  settle(id: number, answer: PushAnswer): void {
    this.waiting.get(id)?.(answer);
  }

  /** For when the attempt has ended. */
  abandon(): void {
    for (const resolve of this.waiting.values())
      resolve(unanswered("The job's process ended before it answered"));
  }
}
