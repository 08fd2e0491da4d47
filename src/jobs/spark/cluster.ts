import { messageOf } from '../../engine/errors.js';
import type { ApplicationInfo } from './record.js';

/** How an application has ended, and the cluster's words for it. */
export interface Ending {
  state: 'succeeded' | 'failed' | 'killed';
  reason: string;
}

export interface Report extends ApplicationInfo {
  submissionId: string;
  isRunning: boolean;
  ending: Ending | undefined;
}

/** A cluster manager, as far as one job goes. */
export interface Cluster {
  /** Gives nothing if the cluster does not know the job. It rejects if the cluster cannot say. */
  report(): Promise<Report | undefined>;
  /** Asks for the application's end, which a later report shows. It may be repeated. */
  kill(submissionId: string): Promise<void>;
  /** Whether `report` finds the job without an id from `spark-submit`. */
  readonly findsByTag: boolean;
}

const REPLY_TIMEOUT_MS = 10_000;

export async function ask(url: string, signal: AbortSignal, init: RequestInit = {}): Promise<string> {
  const giveUp = new AbortController();
  const abort = (): void => giveUp.abort(new Error('it did not answer'));
  const timer = setTimeout(abort, signal.aborted ? 0 : REPLY_TIMEOUT_MS);
  signal.addEventListener('abort', abort);
  try {
    const reply = await fetch(url, { ...init, signal: giveUp.signal });
    const text = await reply.text();
    if (!reply.ok) throw new Error(`it answered ${reply.status}`);
    return text;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  }
}

/** Resolves to the first answer, so standbys and managers that are down are passed over. */
export async function askAny<Answer>(
  urls: readonly string[],
  question: (url: string) => Promise<Answer>,
): Promise<Answer> {
  const faults: string[] = [];
  for (const url of urls) {
    try {
      return await question(url);
    } catch (error) {
      const fault =
        (error as Error).name === 'ZodError' || error instanceof SyntaxError
          ? 'it is something else'
          : messageOf((error as Error).cause ?? error);
      faults.push(`${url}: ${fault}`);
    }
  }
  throw new Error(faults.join('; ') || 'its web address is not known');
}
