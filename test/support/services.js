import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { until } from './process-server.js';

const KEPT_OUTPUT_LENGTH = 20_000;

/** Ports on loopback that were free a moment ago. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/**
 * Starts a real service as a child of this process. `isReady` gets its output so far, and may throw until it is.
 * After `stop`, `start` brings it back on the same ports and files. A `detached` one is stopped with all that it started.
 */
export async function startService(command, args, { isReady, env = {}, timeoutMs = 180_000, ...options }) {
  let child;
  let exited;
  const service = {
    output: '',
    async start() {
      service.output = '';
      child = spawn(command, args, {
        ...options,
        env: { ...process.env, ...env },
        stdio: ['ignore', 'pipe', 'pipe'],
      });
      exited = once(child, 'exit');
      for (const pipe of [child.stdout, child.stderr])
        pipe.on('data', (chunk) => (service.output = (service.output + chunk).slice(-KEPT_OUTPUT_LENGTH)));
      const probe = async () => {
        if (child.exitCode !== null)
          throw new Error(`${command} exited with ${child.exitCode}:\n${service.output}`);
        return (async () => isReady(service.output))().catch(() => false);
      };
      await until(probe, { everyMs: 100, timeoutMs }).catch(async (error) => {
        await service.stop();
        throw error;
      });
    },
    async stop(signal = 'SIGKILL') {
      if (options.detached && child.exitCode === null && child.signalCode === null)
        process.kill(-child.pid, signal);
      else child.kill(signal);
      await exited;
    },
  };
  await service.start();
  return service;
}
