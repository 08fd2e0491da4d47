import type { AttemptOutcome } from '../launch/launcher.js';
import type { Ending } from './cluster.js';

export const DRIVER_LOST =
  "The server ended while the application's driver ran on it, so it was stopped. Submit it again. " +
  'With --spark-deploy-mode cluster, applications outlive the server.';

export function outcomeOf({ state, reason }: Ending): AttemptOutcome {
  if (state === 'succeeded') return { type: 'finished' };
  return state === 'killed'
    ? { type: 'killed', reason }
    : { type: 'failed', failure: { message: reason, stack: null } };
}
