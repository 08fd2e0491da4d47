import { expect, test } from 'vitest';
import { millrace } from '../../support/cli.js';
import { scratch } from '../../support/scratch.js';
import { mainOf, openServerProcess, streamOf } from '../../support/server.js';
import { freePorts } from '../../support/services.js';
import { storageAt } from './open.js';

const TOTALS = streamOf(
  `ssc.checkpoint(args[0] + 'words');
  const words = ssc.textFileStream(args[0] + 'in');
  words.map((word) => [word, 1]).updateStateByKey((ones, total = 0) => total + ones.length).name('totals').foreachRDD(() => {});
  words.saveAsTextFiles(args[0] + 'out/words');`,
  'Milliseconds(500)',
);

const DISTINCT = `import { SparkSession, Trigger } from 'millrace';
export async function main(args) {
  const query = await SparkSession.builder().getOrCreate().readStream.text(args[0] + 'in').dropDuplicates('value')
    .writeStream.format('text').trigger(Trigger.ProcessingTime(500)).start(args[0] + 'distinct');
  await query.awaitTermination();
}`;

export function serverCases(service, newFolder) {
  test('jobs resume on a server with an empty data folder', async () => {
    const folder = newFolder();
    const storage = storageAt(folder.url(''), service.conf);
    await Promise.all([folder.put('jobs/totals.ts', TOTALS), folder.put('jobs/distinct.ts', DISTINCT)]);
    async function startJobs(conf) {
      const server = await openServerProcess(
        scratch(),
        ['--bundle-dir', folder.url('jobs'), '--sql-timeout', '60s'],
        { env: service.env },
      );
      const submit = async (name, fields) =>
        (await server.submit({ file: folder.url(`jobs/${name}.ts`), args: [folder.url('')], ...fields })).id;
      const totals = await submit('totals', { conf, numExecutors: 2 });
      const distinct = await submit('distinct', {
        conf: { ...conf, 'spark.sql.streaming.checkpointLocation': folder.url('query') },
      });
      const processed = (count) => Promise.all([totals, distinct].map((id) => server.processed(id, count)));
      const state = async () =>
        (await server.call('POST', `/batches/${totals}/sql`, { sql: 'FROM totals ORDER BY key' })).rows;
      return { server, totals, distinct, processed, state };
    }
    async function linesIn(path) {
      const names = (await storage.list(path)).filter((name) => name.startsWith('part-'));
      const texts = await Promise.all(names.map((name) => folder.get(`${path}/${name}`)));
      return texts.join('').split('\n').filter(Boolean);
    }

    // The first server's jobs have their credentials from its variables, and the second one's from conf.
    await folder.put('in/1', 'a\nb\na\n');
    const first = await startJobs({});
    await first.processed(3);
    expect(await first.state()).toEqual([
      ['a', 2],
      ['b', 1],
    ]);
    await first.server.signal('SIGKILL');

    await folder.put('in/2', 'a\nc\n');
    const { server, totals, distinct, processed, state } = await startJobs(service.conf);
    await processed(2);
    expect(await state()).toEqual([
      ['a', 3],
      ['b', 1],
      ['c', 1],
    ]);
    for (const id of [totals, distinct]) await server.stop(id, '?timeout=60s');
    const saved = await Promise.all((await storage.list('out')).map((batch) => linesIn(`out/${batch}`)));
    expect([saved.flat().sort().join(''), (await linesIn('distinct')).sort().join('')]).toEqual([
      'aaabc',
      'abc',
    ]);

    const [job, log] = [await server.get(totals), await server.log(totals)];
    expect(job.checkpointDir).toBe(folder.url('words'));
    expect(log).toContain(`Continuing from the checkpoint in ${folder.url('words')}`);
    expect(log).not.toMatch(/ignored|Warning/);
    if (service.secret) expect(JSON.stringify([job, log])).not.toContain(service.secret);
    const flags = Object.entries(service.conf).flatMap(([key, value]) => ['--conf', `${key}=${value}`]);
    const { stdout } = await millrace(['checkpoint', 'inspect', folder.url('words'), '--json', ...flags]);
    expect(JSON.parse(stdout).steps).toMatchObject([{ entries: 2 }, { id: 'totals', entries: 3 }]);
  });

  test('a bundle comes only from an allowed folder, by the way that the server knows, and is bounded', async () => {
    const folder = newFolder();
    const source = mainOf("console.log('from afar');");
    for (const key of ['jobs/deep/a job.ts', 'jobs-other/job.ts']) await folder.put(key, source);
    await folder.put('jobs/large.ts', `${source}//${'.'.repeat(2048)}`);
    const server = await openServerProcess(
      scratch(),
      ['--bundle-dir', folder.url('jobs/'), '--max-upload-size', '2k'],
      { env: service.env },
    );
    for (const [key, message] of [
      ['jobs-other/job.ts', 'BUNDLE_NOT_ALLOWED'],
      ['jobs/../jobs-other/job.ts', 'UNSUPPORTED_LOCATION'],
      ['jobs/%2e%2e/jobs-other/job.ts', 'BUNDLE_NOT_ALLOWED'],
    ])
      await expect(server.submit({ file: folder.url(key) })).rejects.toThrow(message);
    expect(service.relay.requests).toEqual([]);
    await expect(server.submit({ file: folder.url('jobs/large.ts') })).rejects.toThrow('is over 2k');
    await expect(server.submit({ file: folder.url('jobs/none.ts') })).rejects.toThrow('BUNDLE_NOT_FOUND');

    const file = folder.url('jobs/deep/a job.ts');
    const { id } = await server.submit({ file, conf: service.at(...(await freePorts(1))).conf });
    expect([(await server.ended(id)).state, await server.log(id)]).toEqual([
      'success',
      expect.stringContaining('from afar'),
    ]);
    expect((await millrace(['run', file], scratch(), service.env)).stdout).toBe('from afar\n');
  });
}
