import { randomUUID } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../dist/engine/clock.js';
import { parseJobSettings } from '../../dist/jobs/job-settings.js';
import { createEmbeddedLauncher } from '../../dist/jobs/launch/embedded-launcher.js';
import { launchSpecOf } from '../../dist/jobs/launch/launch-spec.js';
import { SpareHost } from '../../dist/jobs/launch/spare-host.js';
import { ApplicationRecord } from '../../dist/jobs/spark/record.js';
import { sparkSubmitLauncher } from '../../dist/jobs/spark/spark-submit-launcher.js';
import { prepareSubmission } from '../../dist/jobs/spark/submission.js';
import { scratch } from '../support/scratch.js';
import { scriptedSpark } from '../support/scripted-spark.js';
import { isAlive } from '../support/server.js';

function bundleSpec(folder, jobKey, body) {
  const modulePath = folder.write('job.mjs', `export async function main() { ${body} }`);
  const request = { file: modulePath };
  const placement = {
    modulePath,
    jobKey,
    defaultCheckpointDir: folder.path('checkpoint'),
    scratchDir: folder.root,
  };
  return launchSpecOf(request, parseJobSettings(request), placement);
}

async function applicationSpec(folder, key, body) {
  const home = (await scriptedSpark()).home.root;
  const spark = { home, master: 'local', deployMode: 'client', webUrls: [], deniedKeys: [] };
  const record = new ApplicationRecord(folder.path('application'));
  const request = { file: folder.write('app.jar', body) };
  const submission = await prepareSubmission({ key, request }, record, spark, async (file) => file);
  return { jobKey: key, record, submission };
}

const spareLauncher = {
  ...createEmbeddedLauncher(),
  launch(spec, observer) {
    const spare = new SpareHost(systemClock);
    spare.start();
    onTestFinished(() => spare.close());
    return createEmbeddedLauncher(spare).launch(spec, observer);
  },
};

describe.each([
  ['embedded', createEmbeddedLauncher(), bundleSpec],
  ['embedded, from a spare host', spareLauncher, bundleSpec],
  ['spark-submit', sparkSubmitLauncher, applicationSpec],
])('the Launcher contract: %s', (_name, launcher, specOf) => {
  async function launch(body) {
    const jobKey = randomUUID();
    const seen = { stdout: '', stderr: '', events: [] };
    let onRunning;
    const running = new Promise((resolve) => (onRunning = resolve));
    const attempt = launcher.launch(await specOf(scratch(), jobKey, body), {
      onEvent: (event) => onRunning(seen.events.push(event.type)),
      onOutput: (chunk, stream) => (seen[stream] += chunk),
    });
    return { attempt, seen, running, jobKey };
  }

  test('all events and output come before the outcome', async () => {
    const { attempt, seen } = await launch(`console.log('xxxxxxxxx\\n'.repeat(1e5)); console.error('err');`);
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
    const launched = await launch(body);
    await launched.running;
    await end(launched);
    expect((await launched.attempt.ended).type).toBe(type);
    await end(launched);
    expect(isAlive(launched.attempt.pid)).toBe(false);
  });
});
