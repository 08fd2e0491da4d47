import { type ChildProcess, spawn } from 'node:child_process';
import type { Duplex } from 'node:stream';
import { fileURLToPath } from 'node:url';
import type { ToHost } from './host-messages.js';
import { inheritedEnvironment } from './stragglers.js';

const HOST_MODULE = fileURLToPath(new URL('./host.js', import.meta.url));
/** A process's title can only be as long as its arguments were. */
const ROOM_FOR_TITLE = 'waiting-for-a-job'.padEnd(64);

/** The host has a process group of its own, so that one signal ends it and all that it started. */
export function spawnHost(variables: Record<string, string>): ChildProcess {
  const env = { ...inheritedEnvironment(), ...variables };
  // It would override the heap limits.
  env.NODE_OPTIONS &&= env.NODE_OPTIONS.replace(/--max[-_]old[-_]space[-_]size[= ]\S+/g, '');
  const host = spawn(process.execPath, [HOST_MODULE, ROOM_FOR_TITLE], {
    detached: true,
    env,
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    windowsHide: true,
  });
  for (const pipe of host.stdio ?? []) pipe?.on('error', () => undefined);
  return host;
}

export function sendToHost(host: ChildProcess, message: ToHost): void {
  (host.stdio[3] as Duplex).write(`${JSON.stringify(message)}\n`);
}
