import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { until } from '../support/process-server.js';
import { scratch } from '../support/scratch.js';
import { isAlive, mainOf, openServerProcess } from '../support/server.js';

const REPORT = mainOf(`const { execSync } = await import('node:child_process');
  const childKey = String(execSync('echo $MILLRACE_JOB_KEY')).trim();
  const facts = { pid: process.pid, heapMb: resourceLimits.maxOldGenerationSizeMb, childKey, own: process.env.OWN };
  console.log('FACTS ' + JSON.stringify(facts));`);

function sparesOf({ pid }) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')
    .split(' ')
    .filter(Boolean)
    .map(Number);
  return children.filter(
    (child) => isAlive(child) && readFileSync(`/proc/${child}/cmdline`).includes('waiting-for-a-job'),
  );
}

const spareOf = (server) => until(() => sparesOf(server)[0]);

async function factsOf(server, fields) {
  const { id } = await server.run(REPORT, fields);
  return JSON.parse(/FACTS (.*)/.exec(await server.log(id))[1]);
}

describe.runIf(process.platform === 'linux')('the spare host', () => {
  test('runs the next job with that job’s memory and key, and is then replaced', async () => {
    const server = await openServerProcess();
    const childKey = expect.stringMatching(/^[\w-]{8,}$/);
    const first = await spareOf(server);
    expect(await factsOf(server)).toEqual({ pid: first, heapMb: 1024, childKey });
    const second = await spareOf(server);
    expect(await factsOf(server, { driverMemory: '64m' })).toEqual({ pid: second, heapMb: 576, childKey });
  });

  test('is passed over by a job with variables of its own, and is not missed if it dies', async () => {
    const server = await openServerProcess();
    const spare = await spareOf(server);
    expect(await factsOf(server, { conf: { 'spark.executorEnv.OWN': 'yes' } })).toMatchObject({ own: 'yes' });
    expect(sparesOf(server)).toEqual([spare]);
    process.kill(spare, 'SIGKILL');
    await until(() => !isAlive(spare));
    expect((await factsOf(server)).pid).not.toBe(spare);
  });

  test.each(['SIGTERM', 'SIGKILL'])('ends with the server on %s', async (signal) => {
    const server = await openServerProcess();
    const spare = await spareOf(server);
    await server.signal(signal);
    expect(await until(() => !isAlive(spare))).toBe(true);
  });

  test('can be switched off', async () => {
    const server = await openServerProcess(scratch(), ['--spare-host', 'false']);
    await server.call('GET', '/version');
    expect(sparesOf(server)).toEqual([]);
  });
});
