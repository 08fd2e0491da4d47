import { MillraceError } from '../errors.js';
import { confKey } from '../settings.js';

export function assertSameGraph(onDriver: string[], onExecutor: string[]): void {
  for (let at = 0; at < Math.max(onDriver.length, onExecutor.length); at++) {
    if (onDriver[at] === onExecutor[at]) continue;
    throw new MillraceError(
      'THREADS_DIFFER',
      `The driver defined ${onDriver[at] ?? 'nothing more'}, where an executor defined ${onExecutor[at] ?? 'nothing more'}. ` +
        'Every thread runs main and must define the same streams. Put whatever may differ, such as Date.now(), into once().',
    );
  }
}

export function tooSlow(timeoutMs: number): MillraceError {
  return new MillraceError(
    'EXECUTOR_TIMEOUT',
    `An executor thread did not get to start() within ${timeoutMs} ms. Every thread runs main: ` +
      `move slow set-up into once(), or raise ${confKey('executorStartTimeoutMs')}.`,
  );
}
