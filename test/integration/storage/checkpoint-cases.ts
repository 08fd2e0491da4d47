import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { openLiveContext } from '../../support/contracts.js';
import { until } from '../../support/process-server.js';
import { freePorts } from '../../support/services.js';
import { testStorageContract } from '../../support/storage-contract.js';
import { storageAt } from './open.js';

const BYTE = Uint8Array.of(1);

export function checkpointCases(service, newFolder) {
  const open = (options = {}, conf = {}) =>
    storageAt(newFolder().url('checkpoint'), { ...service.conf, ...conf }, { mayBeAway: true, ...options });

  testStorageContract(open);

  test('keeps empty and large files, under any name', async () => {
    const storage = open({ mustFence: true });
    const files = {
      '%2e%2e': Buffer.alloc(0),
      'a b+c&d=e#f;g?h%20': randomBytes(20 << 20).subarray(3),
      "žluť <'1'>": Buffer.from('x'),
    };
    for (const [name, bytes] of Object.entries(files))
      expect(await storage.putIfAbsent(`k=%3A v/${name}`, bytes)).toBe(true);
    expect([await storage.list(''), await storage.list('k=%3A v')]).toEqual([
      ['k=%3A v'],
      Object.keys(files),
    ]);
    for (const [name, bytes] of Object.entries(files))
      expect(bytes.equals(await storage.read(`k=%3A v/${name}`))).toBe(true);
  });

  test('a writer whose reply was lost has still won', async () => {
    const storage = open();
    const lost = service.relay.once(service.isCreation, 'loseReply');
    expect(await Promise.all([storage.putIfAbsent('a/lock', BYTE), lost])).toEqual([true, undefined]);
    expect([storage.log, await storage.list('a')]).toEqual([
      [expect.stringContaining('trying again')],
      ['lock'],
    ]);
  });

  test('a writer whose reply was lost has still lost, even to the same bytes', async () => {
    const storage = open();
    await storage.putIfAbsent('a/lock', BYTE);
    const lost = service.relay.once(service.isCreation, 'loseReply');
    expect(await Promise.all([storage.putIfAbsent('a/lock', BYTE), lost])).toEqual([false, undefined]);
    expect(await storage.list('a')).toEqual(['lock']);
  });

  test('a busy service and a reply that breaks off are tried again', async () => {
    const storage = open();
    service.relay.once(
      () => true,
      (reply) => reply.writeHead(503).end(),
    );
    await storage.put('a/1', Buffer.from('whole'));
    for (const [call, expected] of [
      [() => storage.list('a'), ['1']],
      [async () => String(await storage.read('a/1')), 'whole'],
    ]) {
      service.relay.once(() => true, 'cutReply');
      expect(await call()).toEqual(expected);
    }
    expect(storage.log[0]).toContain('503');
  });

  test('a wrong address fails at once, and an outage after millrace.retry.timeout', async () => {
    const { urlOf, conf } = service.at(...(await freePorts(1)));
    const fresh = storageAt(urlOf('a'), conf);
    await expect(fresh.list('')).rejects.toThrow(/^Cannot list .*\/a: .*ECONNREFUSED.*\. Check /);
    const resuming = storageAt(urlOf('a'), { ...conf, 'millrace.retry.timeout': '2s' }, { mayBeAway: true });
    await expect(resuming.list('')).rejects.toThrow(/ECONNREFUSED.*millrace\.retry\.timeout/);
    const retryCount = resuming.log.length;
    await expect(resuming.list('')).rejects.toThrow('ECONNREFUSED');
    expect([fresh.log, retryCount > 0, resuming.log.length]).toEqual([[], true, retryCount]);
  });

  test('a stream outlasts an outage, keeps a second one out, and starts afresh when asked', async () => {
    const folder = newFolder();
    function count(conf = {}) {
      const job = openLiveContext({ storage: null, conf: { ...service.conf, ...conf } });
      job.ssc.checkpoint(folder.url('checkpoint/'));
      const totals = job.ssc
        .textFileStream(folder.url('in'))
        .map((word) => [word, 1])
        .updateStateByKey((ones, total = 0) => total + ones.length);
      const { records, seen } = job.gather(totals);
      return { ...job, records, reaches: (total) => seen(() => records.at(-1)?.[1] === total) };
    }
    await folder.put('in/1', 'a\n');
    const first = count();
    await first.ssc.start();
    await first.reaches(1);
    await expect(count().ssc.start()).rejects.toThrow(
      `The checkpoint in ${folder.url('checkpoint')} is in use`,
    );

    service.relay.fault = () => 'cut';
    await folder.put('in/2', 'a\na\n');
    await until(() => first.log.filter((line) => line.includes('trying again')).length > 2);
    service.relay.fault = undefined;
    await first.reaches(3);
    await first.ssc.stop();

    await folder.remove('in/2');
    const afresh = count({ 'millrace.checkpoint.reset': 'true' });
    await afresh.ssc.start();
    await afresh.reaches(1);
    await afresh.ssc.stop();
  });
}
