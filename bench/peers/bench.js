import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { startKafka } from '../../test/support/kafka.js';
import { spawnServer } from '../../test/support/process-server.js';
import { prepareSystems } from './systems.js';

/** Starts a server and readies the systems whose names match `only`. Input is kept in `inputs`, if that names a folder. */
export async function withBench({ rounds = 1, scale = 1, only, inputs }, work) {
  const workDir = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
  const inputDir = inputs ? resolve(inputs) : join(workDir, 'inputs');
  mkdirSync(inputDir, { recursive: true });
  const flags = ['--data-dir', join(workDir, 'data'), '--max-memory', '20g', '--max-cores', '128'];
  const server = await spawnServer(flags, { cwd: new URL('../..', import.meta.url) });
  let kafka;
  try {
    const systems = await prepareSystems(server, workDir, (name) => only.test(name));
    console.log(`Node ${process.versions.node}, ${availableParallelism()} cores, ${cpus()[0]?.model}`);
    return await work({
      server,
      systems,
      workDir,
      inputDir,
      rounds,
      scale,
      kafka: () => (kafka ??= startKafka({ jvmFlags: [] })),
      /** The systems take turns, so that a slow minute hits them alike. One that is `outrun` is not run again. */
      async inTurns(names, run, rate) {
        for (let round = 0; round < rounds; round++) {
          for (const name of names) if (systems.has(name) && !rate?.isOutrun(name)) await run(name, round);
        }
      },
    });
  } finally {
    await (await kafka)?.close();
    await server.signal('SIGTERM');
    rmSync(workDir, { recursive: true });
  }
}
