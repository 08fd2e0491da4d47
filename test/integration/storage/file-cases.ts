import { createHash } from 'node:crypto';
import { deserialize } from 'node:v8';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import {
  binaryRecordsSource,
  csvFileSource,
  jsonFileSource,
  textFileSource,
} from '../../../dist/engine/sources/files/index.js';
import { asText, drive, numberedLines, utf16le } from '../../engine/files/harness.js';
import {
  expectSinkContract,
  expectSourceContract,
  openLiveContext,
  openLiveSession,
} from '../../support/contracts.js';
import { freePorts } from '../../support/services.js';
import { storageAt } from './open.js';

const MIB = 1 << 20;
const digestOf = (lines) => createHash('sha256').update(lines.join('\n')).digest('hex');

export function fileCases(service, newFolder) {
  const watch = (source, options = {}) => drive(source, { conf: service.conf, ...options });
  const readAll = async (source, maxBytes = undefined) => (await watch(source)).settle(maxBytes);

  function useVariables() {
    for (const [name, value] of Object.entries(service.env)) vi.stubEnv(name, value);
    onTestFinished(() => void vi.unstubAllEnvs());
  }

  test('the Source contract', async () => {
    useVariables();
    const folder = newFolder();
    await expectSourceContract({
      streamOf: (ssc) => ssc.textFileStream(folder.url('in')),
      feed: (text) => folder.put(`in/${text}`, `${text}\n`),
      keepsInput: true,
    });
  });

  test('the Sink contract', async () => {
    useVariables();
    const folder = newFolder();
    const storage = storageAt(folder.url('out'), service.conf);
    await expectSinkContract({
      write: (stream) => stream.saveAsTextFiles(folder.url('out/batch'), 'txt'),
      async read() {
        const texts = [];
        const batches = await storage.list('');
        for (const batch of batches) {
          const [success, ...parts] = await storage.list(batch);
          expect([batch, success]).toEqual([expect.stringMatching(/^batch-\d+\.txt$/), '_SUCCESS']);
          for (const part of parts) texts.push(await folder.get(`out/${batch}/${part}`));
        }
        return texts.join('').split('\n').filter(Boolean);
      },
    });
  });

  test('saveAsObjectFiles', async () => {
    const folder = newFolder();
    const { ssc } = openLiveContext({ conf: service.conf });
    ssc.queueStream([[{ at: new Date(5) }]]).saveAsObjectFiles(folder.url('out/'));
    await ssc.start();
    await ssc.stop();
    const [batch] = await storageAt(folder.url('out'), service.conf).list('');
    expect(deserialize(await folder.get(`out/${batch}/part-00000`))).toEqual([{ at: new Date(5) }]);
  });

  test('a source or a sink with a wrong address keeps the stream from starting', async () => {
    const { urlOf, conf } = service.at(...(await freePorts(1)));
    for (const define of [
      (ssc) => ssc.textFileStream(urlOf('in')).print(),
      (ssc) => ssc.queueStream([]).saveAsTextFiles(urlOf('out')),
    ]) {
      const { ssc } = openLiveContext({ conf });
      define(ssc);
      await expect(ssc.start()).rejects.toThrow(/ECONNREFUSED.*\. Check /);
    }
  });

  test('reads folders, globs and single files, and leaves hidden and unfinished ones alone', async () => {
    const folder = newFolder();
    const keys = [
      'in/a b+%41.log',
      'in/started',
      'in/_SUCCESS',
      'in/c.tmp',
      'in/day=1/d.log',
      'in/day=2/e.txt',
      'in/_temporary/f.log',
      'inner/g',
    ];
    await Promise.all([folder.put('in/empty', ''), ...keys.map((key) => folder.put(key, `${key}\n`))]);
    const read = async (path, options = {}) =>
      (await readAll(textFileSource(folder.url(path), options))).sort();
    expect(await read('in/')).toEqual(['in/a b+%41.log', 'in/started']);
    expect(await read('in/day=*')).toEqual(['in/day=1/d.log', 'in/day=2/e.txt']);
    expect(await read('in/*/*.log')).toEqual(['in/day=1/d.log']);
    expect(await read('in/day=?/e.txt')).toEqual(['in/day=2/e.txt']);
    expect(await read('inner/g')).toEqual(['inner/g']);
    expect(await read('in', { filter: (url) => url === folder.url('in/started') })).toEqual(['in/started']);
    const nothing = await watch(textFileSource(folder.url('nowhere')));
    expect([await nothing.settle(), nothing.log]).toEqual([
      [],
      [expect.stringContaining('There are no files')],
    ]);
  });

  test('reads every format', async () => {
    const folder = newFolder();
    await folder.put('csv/1', utf16le('\ufeffcity;note\r\nBrno;"a\r\nb"\r\n'));
    await folder.put('json/1.gz', gzipSync('{"a":1}\n{"a":2}'));
    await folder.put('binary/1', Buffer.from([1, 2, 3, 4, 5]));
    expect(await readAll(csvFileSource(folder.url('csv')))).toEqual([{ city: 'Brno', note: 'a\r\nb' }]);
    expect(await readAll(jsonFileSource(folder.url('json')))).toEqual([{ a: 1 }, { a: 2 }]);
    const binary = await watch(binaryRecordsSource(folder.url('binary'), 2));
    expect(await binary.settle()).toEqual([Uint8Array.of(1, 2), Uint8Array.of(3, 4)]);
    expect(binary.malformed).toMatchObject([{ where: `${folder.url('binary/1')}, byte 4` }]);
  });

  test('reads a large file over several batches, in few requests', async () => {
    const folder = newFolder();
    const lines = numberedLines(120_000).map((line) => line.padEnd(99, '.'));
    await folder.put('plain/1', asText(lines));
    await folder.put('gzip/1', gzipSync(asText(lines), { level: 0 }));
    const plain = await watch(textFileSource(folder.url('plain')));
    const first = await plain.plan(8 * MIB);
    expect([first.length >= 8, plain.intake.lagBytes() > 3 * MIB]).toEqual([true, true]);
    expect(digestOf([...(await plain.read(first)), ...(await plain.settle())])).toBe(digestOf(lines));
    service.relay.requests.length = 0;
    expect(digestOf(await readAll(textFileSource(folder.url('gzip'))))).toBe(digestOf(lines));
    expect(service.relay.requests.length).toBeLessThan(60);
  });

  test('knows a file by its key and ETag, also after a restart', async () => {
    const folder = newFolder();
    const source = textFileSource(folder.url('in'), { newFilesOnly: true });
    await folder.put('in/old', 'old\n');
    const first = await watch(source);
    await folder.put('in/a', 'one\n');
    expect(await first.settle()).toEqual(['one']);

    service.relay.requests.length = 0;
    const second = await watch(source, { position: first.position });
    expect([
      await second.settle(),
      service.relay.requests.filter((line) => /in\/(a|old)/.test(line)),
    ]).toEqual([[], []]);
    await folder.put('in/a', 'two\n');
    expect([await second.settle(), second.log]).toEqual([
      ['two'],
      [expect.stringContaining('was overwritten')],
    ]);

    await folder.remove('in/a');
    await second.take();
    second.advance(60_000);
    await second.take();
    expect([...second.position.keys()]).toEqual([`/${folder.root}/in/old`, 'started']);
  });

  test('a planned file that is replaced or deleted is reported, and never read in its place', async () => {
    const folder = newFolder();
    await Promise.all(['a', 'b', 'c'].map((name) => folder.put(`in/${name}`, `${name}1\n`)));
    const driver = await watch(textFileSource(folder.url('in')));
    const slices = await driver.plan();
    await Promise.all([folder.put('in/a', 'a2\n'), folder.remove('in/b')]);
    expect(await driver.read(slices, { replay: true })).toEqual(['c1']);
    expect(driver.malformed.map(({ where, reason }) => `${where}: ${reason}`).sort()).toEqual(
      ['a', 'b'].map((name) =>
        expect.stringContaining(
          `${folder.url(`in/${name}`)}, bytes 0 to 3: the file was deleted or replaced`,
        ),
      ),
    );
    expect(await driver.settle()).toEqual(['a2']);
  });

  test('records that are skipped go to a remote dead-letter folder', async () => {
    const folder = newFolder();
    await folder.put('in/1', '{"a":1}\nbroken\n');
    const job = openLiveContext({ conf: { ...service.conf, 'millrace.deadLetter.dir': folder.url('dead') } });
    const { records } = job.gather(job.ssc.jsonFileStream(folder.url('in'), { onMalformed: 'skip' }));
    await job.ssc.start();
    await job.ssc.stop();
    const [name] = await storageAt(folder.url('dead'), service.conf).list('');
    expect([records, JSON.parse(await folder.get(`dead/${name}`))]).toMatchObject([
      [{ a: 1 }],
      { where: `${folder.url('in/1')}, line 2`, record: 'broken' },
    ]);
  });

  test.each(['parquet', 'json', 'csv'])('queries write and read %s', async (format) => {
    const folder = newFolder();
    const { spark } = openLiveSession({ conf: service.conf });
    const schema = 'n INT, day STRING';
    await folder.put('in/1.json', '{"n":1,"day":"a/b"}\n{"n":2,"day":"c"}\n');
    await folder.put('in/2.json', '{"n":3,"day":"c"}\n');
    const options = format === 'csv' ? { header: true } : {};
    const query = await spark.readStream
      .schema(schema)
      .option('maxFilesPerTrigger', 1)
      .json(folder.url('in'))
      .writeStream.format(format)
      .options(options)
      .partitionBy('day')
      .option('checkpointLocation', folder.url('checkpoint'))
      .start(folder.url('out'));
    await query.processAllAvailable();
    await query.stop();
    const out = storageAt(folder.url('out'), service.conf);
    expect([await out.list(''), (await out.list('day=c')).length]).toEqual([['day=a%2Fb', 'day=c'], 2]);
    const rows = await spark.read.format(format).options(options).load(folder.url('out/*')).collect();
    expect(rows.map(({ n }) => Number(n)).sort()).toEqual([1, 2, 3]);
  });
}
