import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { parseJobSettings } from '../../dist/jobs/job-settings.js';
import { embeddedLauncher } from '../../dist/jobs/launch/embedded-launcher.js';
import { launchSpecOf } from '../../dist/jobs/launch/launch-spec.js';
import { scratch } from '../support/scratch.js';
import { isAlive } from '../support/server.js';

describe.each([['embedded', embeddedLauncher]])('the Launcher contract: %s', (_name, launcher) => {
  function launch(body) {
    const folder = scratch();
    const modulePath = folder.write('job.mjs', `export async function main() { ${body} }`);
    const request = { file: modulePath };
    const placement = {
      modulePath,
      jobKey: randomUUID(),
      defaultCheckpointDir: folder.path('checkpoint'),
      scratchDir: folder.root,
    };
    const seen = { stdout: '', stderr: '', events: [] };
    let onRunning;
    const running = new Promise((resolve) => (onRunning = resolve));
    const attempt = launcher.launch(launchSpecOf(request, parseJobSettings(request), placement), {
      onEvent: (event) => onRunning(seen.events.push(event.type)),
      onOutput: (chunk, stream) => (seen[stream] += chunk),
    });
    return { attempt, seen, running, jobKey: placement.jobKey };
  }

  test('all events and output come before the outcome', async () => {
    const { attempt, seen } = launch(`console.log('x'.repeat(1e6)); console.error('err');`);
    expect(await attempt.ended).toEqual({ type: 'finished' });
    expect({ ...seen, stdout: seen.stdout.length }).toEqual({
      stdout: 1_000_001,
      stderr: 'err\n',
      events: ['running'],
    });
  });

  test.each([
    ['stop', 'await new Promise(() => {});', ({ attempt }) => attempt.stop({}), 'interrupted'],
    ['kill', 'for (;;);', ({ attempt }) => attempt.kill(), 'failed'],
    ['reap', 'for (;;);', ({ jobKey }) => launcher.reap(jobKey), 'failed'],
  ])('%s leaves no process, and may be repeated', async (_verb, body, end, type) => {
    const launched = launch(body);
    await launched.running;
    await end(launched);
    expect((await launched.attempt.ended).type).toBe(type);
    await end(launched);
    expect(isAlive(launched.attempt.pid)).toBe(false);
  });
});
