import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { promisify } from 'node:util';
import { EventHubConsumerClient, latestEventPosition } from '@azure/event-hubs';
import rhea from 'rhea';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { millrace } from '../support/cli.js';
import { expectSourceContract, openLiveContext, openLiveSession } from '../support/contracts.js';
import { EventHub, signToken } from '../support/event-hub.js';
import { until } from '../support/process-server.js';
import { scratch } from '../support/scratch.js';
import { gather } from '../support/session.js';

const run = promisify(execFile);
const data = (text) => rhea.message.data_section(Buffer.from(text));
const numbered = (count, prefix = '') => Array.from({ length: count }, (_, at) => `${prefix}${at}`);

async function startHub(options) {
  const hub = await new EventHub(options).start();
  onTestFinished(() => hub.stop());
  return hub;
}

function streamOf(ssc, hub, options) {
  const start = options?.startingTimestamp === undefined && { startingPosition: 'earliest' };
  return ssc.eventHubsStream({ connectionString: hub.connectionString(), ...start, ...options });
}

/** Starts a stream of the events' bodies. */
async function startJob(hub, options, context) {
  const job = openLiveContext(context);
  const { records, seen } = job.gather(streamOf(job.ssc, hub, options).map(({ body }) => body));
  await job.ssc.start();
  return { ...job, records, seen: (count) => seen(() => records.length >= count) };
}

/** Resolves to the bodies of all that the hub has for a job. */
async function readAll(hub, options, context) {
  const { ssc, records } = await startJob(hub, options, context);
  await ssc.stop();
  return records;
}

async function failureOf(work) {
  const error = await work.then(
    () => expect.unreachable(),
    (thrown) => thrown,
  );
  return `${error.message}\n${error.stack}`;
}

/** Leaves a checkpoint whose last batch is planned over all that the hub has, and is not committed. */
async function leaveUncommitted(hub) {
  const storage = new MemoryStorage();
  const { ssc } = openLiveContext({ storage });
  streamOf(ssc, hub).foreachRDD(() => Promise.reject(new Error('not committed')));
  await ssc.start();
  await expect(ssc.awaitTermination()).rejects.toThrow('not committed');
  return { storage };
}

test('passes the source contract', async () => {
  const hub = await startHub();
  await expectSourceContract({
    streamOf: (ssc) =>
      ssc.eventHubsStream({ connectionString: hub.connectionString() }).map(({ body }) => body),
    feed: async (text) => hub.send(0, text),
    keepsInput: true,
  });
  await until(() => hub.sockets.size === 0);
});

describe('records', () => {
  async function recordsOf(hub, options, context) {
    const job = openLiveContext(context);
    const { records } = job.gather(streamOf(job.ssc, hub, options));
    await job.ssc.start();
    await job.ssc.stop();
    return records;
  }

  test("hold the body unparsed, the properties as text and IoT Hub's device", async () => {
    const hub = await startHub({ partitionCount: 2 });
    hub.send(1, 'first', {
      timeMs: 1_700_000_000_000,
      body: data('{ "id": 12345678901234567890 }'),
      content_type: 'application/json',
      message_id: 'm-1',
      application_properties: { unit: '°C', level: 3, isOn: true, raw: Buffer.of(255, 0), at: new Date(0) },
      message_annotations: { 'x-opt-partition-key': 'k', 'iothub-connection-device-id': 'boiler-7' },
    });
    const [plain, full] = await recordsOf(hub);
    expect(plain).toMatchObject({ partitionKey: null, deviceId: null, properties: {} });
    expect(full).toStrictEqual({
      body: '{ "id": 12345678901234567890 }',
      partition: 1,
      sequenceNumber: 1,
      offset: '100',
      enqueuedTime: new Date(1_700_000_000_000),
      partitionKey: 'k',
      deviceId: 'boiler-7',
      properties: { unit: '°C', level: '3', isOn: 'true', raw: '/wA=', at: '1970-01-01T00:00:00.000Z' },
      systemProperties: {
        'iothub-connection-device-id': 'boiler-7',
        contentType: 'application/json',
        messageId: 'm-1',
      },
    });
  });

  test('take every form of bytes and text, and call any other body malformed', async () => {
    const hub = await startHub();
    const sections = rhea.message.data_sections([Buffer.from('in '), Buffer.from('parts')]);
    hub.send(0, '', { body: 'a value' }, { body: sections }, { body: null }, Buffer.of(255), {
      body: { a: 1 },
    });
    const skipping = { conf: { 'millrace.source.onMalformed': 'skip' } };
    expect(await readAll(hub, {}, skipping)).toEqual(['', 'a value', 'in parts', '']);
    expect((await readAll(hub, { binary: true }, skipping)).at(-1)).toEqual(Uint8Array.of(255));
    await expect(readAll(hub)).rejects.toThrow(/partition 0, sequence number 4.*Set the option binary/);
    await expect(readAll(hub, { binary: true })).rejects.toThrow(/sequence number 5.*neither bytes nor text/);
  });

  test('keep their order over many partitions and several fetches', async () => {
    const hub = await startHub({ partitionCount: 12 });
    const large = numbered(30).map((text) => text.padEnd(300_000));
    const sent = hub.partitions.map((_, at) => [...numbered(20, `${at}-`), ...(at === 11 ? large : [])]);
    for (const [partition, texts] of sent.entries()) hub.send(partition, ...texts);
    hub.earlyCount = 3;
    const trimmed = (texts) => texts.map((text) => text.trim());
    expect(trimmed(await readAll(hub))).toEqual(trimmed(sent.flat()));
  });
});

describe('planning', () => {
  test('starts at the latest, at sequence numbers or at a time', async () => {
    const hub = await startHub({ partitionCount: 3 });
    const baseMs = 1_700_000_000_000;
    hub.send(0, ...numbered(3, 'a').map((text, at) => ({ body: data(text), timeMs: baseMs + at })));
    hub.send(1, { body: data('b0'), timeMs: baseMs });
    expect(await readAll(hub, { startingPosition: undefined })).toEqual([]);
    expect(await readAll(hub, { startingPosition: '{"0": 2, "1": -2, "2": -1}' })).toEqual(['a2', 'b0']);
    expect(await readAll(hub, { startingTimestamp: baseMs + 1 })).toEqual(['a1', 'a2']);
    await expect(readAll(hub, { startingPosition: { 0: 0 } })).rejects.toThrow('nothing for partition 1');
    await expect(readAll(hub, { startingPosition: { 0: 4 } })).rejects.toThrow('beyond the end (3)');
  });

  test('reads a new partition from its start, and one that was emptied from its end', async () => {
    const hub = await startHub();
    hub.send(0, 'expired');
    hub.remove(0, () => true);
    const { seen } = await startJob(hub);
    hub.addPartition();
    hub.send(1, 'b0', 'b1');
    hub.send(0, 'a1');
    expect((await seen(3)).toSorted()).toEqual(['a1', 'b0', 'b1']);
  });

  test('asks at most 50 questions a second', async () => {
    const hub = await startHub({ partitionCount: 32 });
    const startMs = performance.now();
    await startJob(hub);
    await until(() => hub.counts.questions > 100);
    // A slow machine only makes this truer.
    expect(hub.counts.questions).toBeLessThanOrEqual(50 * Math.ceil((performance.now() - startMs) / 1000));
  });
});

describe('lost events', () => {
  const goOn = { failOnDataLoss: false };

  test('fail a job that they expired ahead of, unless failOnDataLoss is off', async () => {
    const hub = await startHub();
    const context = { storage: new MemoryStorage() };
    hub.send(0, 'a');
    await readAll(hub, {}, context);
    hub.send(0, 'b', 'c', 'd');
    hub.remove(0, (number) => number < 3);
    await expect(readAll(hub, {}, context)).rejects.toThrow(
      /1 to 2 of telemetry, partition 0.*failOnDataLoss/,
    );
    expect(await readAll(hub, goOn, context)).toEqual(['d']);
  });

  test.each([
    [
      'its start',
      (number) => number < 2,
      'records 0 to 1 of telemetry, partition 0 were deleted',
      ['2', '3'],
    ],
    ['its middle', (number) => number === 1, 'no longer has 1 of the records 0 to 3', ['0', '2', '3']],
    ['all of it', (number) => number < 4, 'records 0 to 3 of telemetry, partition 0 were deleted', []],
  ])('fail a planned batch that lacks %s', async (_, isRemoved, message, left) => {
    const hub = await startHub();
    hub.send(0, ...numbered(4));
    const context = await leaveUncommitted(hub);
    hub.send(0, 'later');
    hub.remove(0, isRemoved);
    await expect(readAll(hub, {}, context)).rejects.toThrow(message);
    expect(await readAll(hub, goOn, context)).toEqual([...left, 'later']);
  });

  test('fail a planned batch whose partition is now silent', async () => {
    const hub = await startHub();
    hub.send(0, 'a', 'b');
    const context = await leaveUncommitted(hub);
    hub.remove(0, () => true);
    await expect(readAll(hub, {}, context)).rejects.toThrow('records 0 to 1 of telemetry');
  });

  test('are noticed when the hub was made again', async () => {
    const hub = await startHub();
    hub.send(0, 'old');
    const planned = await leaveUncommitted(hub);
    const committed = { storage: new MemoryStorage() };
    await readAll(hub, {}, committed);
    hub.create(1);
    await expect(readAll(hub, {}, planned)).rejects.toThrow('the partition now ends before 0');
    hub.send(0, 'new', 'newer');
    await expect(readAll(hub, {}, committed)).rejects.toThrow('deleted and made again');
    expect(await readAll(hub, goOn, committed)).toEqual(['new', 'newer']);
  });
});

describe('a service in trouble', () => {
  test('loses nothing when it goes away in the middle of a read, and returns', async () => {
    const hub = await startHub();
    const { log, seen, ssc } = await startJob(hub);
    hub.beforeSending = (number) => number < 50;
    hub.send(0, ...numbered(100));
    await until(() => hub.counts.sent >= 50 && [...hub.readers].some(({ reading }) => reading.next === 50));
    await hub.stop();
    await until(() => log.some((line) => /ECONNREFUSED.*trying again/.test(line)));
    hub.beforeSending = () => true;
    hub.send(0, 'after');
    await hub.start();
    expect(await seen(101)).toEqual([...numbered(100), 'after']);
    await ssc.stop();
    await until(() => hub.sockets.size === 0);
  });

  test('has its silence never taken for a loss, even when failOnDataLoss is off', async () => {
    const hub = await startHub();
    hub.send(0, 'a', 'b');
    const context = await leaveUncommitted(hub);
    let mutedReader;
    hub.beforeSending = () => {
      mutedReader ??= [...hub.readers][0];
      return !hub.readers.has(mutedReader);
    };
    expect(await readAll(hub, { failOnDataLoss: false }, context)).toEqual(['a', 'b']);
  });

  test('is waited for by a job that resumes', async () => {
    const hub = await startHub();
    const storage = new MemoryStorage();
    hub.send(0, 'a');
    await readAll(hub, {}, { storage });
    await hub.stop();
    hub.send(0, 'b');
    const { ssc, log, gather: gatherFrom } = openLiveContext({ storage });
    const { seen } = gatherFrom(streamOf(ssc, hub));
    const starting = ssc.start();
    await until(() => log.some((line) => line.includes('trying again')));
    await hub.start();
    await starting;
    expect(await seen((records) => records.length > 0)).toMatchObject([{ body: 'b' }]);
  });

  test('is waited for while it throttles, even at first contact', async () => {
    const hub = await startHub();
    hub.send(0, 'a');
    hub.busyCount = 3;
    expect(await readAll(hub)).toEqual(['a']);
    expect([hub.busyCount, hub.counts.connections]).toEqual([0, 1]);
  });

  test("is waited for while a partition's five places are taken", async () => {
    const hub = await startHub();
    const { seen } = await startJob(hub);
    const others = numbered(5).map(() => new EventHubConsumerClient('$Default', hub.connectionString()));
    onTestFinished(() => Promise.all(others.map((other) => other.close())));
    const handlers = { processEvents: async () => undefined, processError: async () => undefined };
    for (const other of others) other.subscribe('0', handlers, { startPosition: latestEventPosition });
    await until(() => hub.readers.size === 5);
    hub.send(0, 'a');
    await until(() => hub.counts.turnedAway >= 2);
    await others[0].close();
    expect(await seen(1)).toEqual(['a']);
  });
});

describe('mistakes', () => {
  test('fail at the start with the cause and the fix, and show no key', async () => {
    const hub = await startHub();
    const gone = await startHub();
    await gone.stop();
    hub.groups.push('taken');
    hub.exclusiveGroup = 'taken';
    const withParts = (parts) => ({ connectionString: hub.connectionString(parts) });
    for (const [options, message] of [
      [withParts({ SharedAccessKey: 'c2VjcmV0-wrong' }), /InvalidSignature.*sig=\*+&.*Check the key/],
      [withParts({ EntityPath: 'other' }), /event hub other .*could not be found.*Check the names/],
      [withParts({ Endpoint: gone.endpoint }), /ECONNREFUSED.*Check the Endpoint/],
      [{ consumerGroup: 'nobody' }, /consumer group nobody.*could not be found.*Check the names/],
      [{ consumerGroup: 'taken' }, /higher epoch.*a consumerGroup of its own/],
    ]) {
      const failure = await failureOf(startJob(hub, options));
      expect(failure).toMatch(message);
      expect(failure).not.toContain('c2VjcmV0');
    }
    await until(() => hub.sockets.size === 0);
  });

  test('include a port that never answers', async () => {
    const sockets = [];
    const mute = createServer((socket) => sockets.push(socket)).listen(0, '127.0.0.1');
    onTestFinished(() => {
      for (const socket of sockets) socket.destroy();
      mute.close();
    });
    await once(mute, 'listening');
    const hub = Object.assign(new EventHub(), { port: mute.address().port });
    await expect(startJob(hub)).rejects.toThrow(/no answer came.*Check the Endpoint/);
  });

  const endpoint = 'Endpoint=sb://127.0.0.1/';
  const key = 'SharedAccessKeyName=listen;SharedAccessKey=c2VjcmV0=';
  const whole = `${endpoint};${key};EntityPath=a`;
  test.each([
    [
      { connectionString: `HostName=plant.example;${key}` },
      /IoT hub's.*Built-in endpoints.*--default-eventhub/,
    ],
    [{ connectionString: 'c2VjcmV0' }, /not a list of Name=value/],
    [{ connectionString: key }, /needs a part such as Endpoint=/],
    [{ connectionString: `${endpoint}${key};EntityPath=a` }, /needs a part such as Endpoint=/],
    [{ connectionString: `${endpoint};SharedAccessKey=c2VjcmV0;EntityPath=a` }, /needs either SharedAccess/],
    [{ connectionString: `${endpoint};${key}` }, /no EntityPath.*eventHubName/],
    [{ connectionString: `${whole}SharedAccessKey=c2VjcmV0=` }, /EntityPath that is not/],
    [{ connectionString: whole, eventHubName: 'b' }, /for the event hub a, but eventHubName is b/],
    [{ connectionString: whole, eventHubName: whole }, /eventHubName .* must be a name/],
    [{ connectionString: whole, consumerGroup: 'a/Partitions/1' }, /consumerGroup .* must be a name/],
    [{ connectionString: whole, startingPosition: new Date(0) }, /For a time, use startingTimestamp/],
    [{ connectionString: whole, startingPosition: 'latest', startingTimestamp: 1 }, /not both/],
    [{}, /needs the option connectionString/],
  ])('in the options are refused before any contact: %#', async (options, message) => {
    const failure = await failureOf((async () => openLiveContext().ssc.eventHubsStream(options))());
    expect(failure).toMatch(message);
    expect(failure).not.toContain('c2VjcmV0');
  });
});

test('a checkpoint goes on under another credential and group, but not on another hub', async () => {
  const hub = await startHub();
  const context = { storage: new MemoryStorage() };
  const signedUntil = (seconds) => ({
    connectionString: hub.connectionString({
      SharedAccessKeyName: undefined,
      SharedAccessKey: undefined,
      EntityPath: undefined,
      sharedaccesssignature: signToken(hub.endpoint, hub.keyName, hub.key, seconds),
    }),
    eventHubName: hub.name,
    consumerGroup: 'jobs',
  });
  hub.send(0, 'a');
  await readAll(hub, {}, context);
  hub.send(0, 'b');
  expect(await readAll(hub, signedUntil(Math.round(Date.now() / 1000) + 3600), context)).toEqual(['b']);
  await expect(readAll(hub, signedUntil(1), context)).rejects.toThrow(/ExpiredToken.*Check the key/);
  hub.name = 'other';
  const failure = await failureOf(readAll(hub, {}, context));
  expect(failure).toContain('event hub 127.0.0.1/telemetry');
  expect(failure).not.toContain('c2VjcmV0');
});

describe('a structured query', () => {
  const frameOf = (spark, hub, options) =>
    spark.readStream
      .format('eventhubs')
      .options({ connectionString: hub.connectionString(), startingPosition: 'earliest', ...options })
      .load();

  test('has the columns, in batches of maxEventsPerTrigger, and reports its lag', async () => {
    const hub = await startHub();
    const events = numbered(5).map((text) => ({
      timeMs: 1000,
      body: data(text),
      application_properties: { unit: 'C' },
      message_annotations: { 'iothub-connection-device-id': 'boiler-7' },
    }));
    hub.send(0, ...events);
    const { spark, progress } = openLiveSession();
    const { batches, next } = await gather(
      frameOf(spark, hub, { maxEventsPerTrigger: '2' }).selectExpr(
        'body',
        'sequenceNumber',
        'enqueuedTime',
        'deviceId',
        "properties['unit'] AS unit",
      ),
    );
    expect((await next()).at(-1)).toEqual({
      body: '4',
      sequenceNumber: 4,
      enqueuedTime: new Date(1000),
      deviceId: 'boiler-7',
      unit: 'C',
    });
    expect(batches.map(({ rows }) => rows.length)).toEqual([2, 2, 1]);
    const lags = progress.slice(0, 3).map(({ sources }) => sources[0].lagBytes);
    expect(lags).toEqual([3 * lags[1], expect.toSatisfy((bytes) => bytes > 0), 0]);
  });

  test('goes on when another query over the same frame stops', async () => {
    const hub = await startHub();
    const frame = frameOf(openLiveSession().spark, hub, { binary: true }).select('body');
    const [kept, stopped] = [await gather(frame), await gather(frame)];
    hub.send(0, Buffer.of(255));
    expect([[...(await kept.next())[0].body], [...(await stopped.next())[0].body]]).toEqual([[255], [255]]);
    await stopped.query.stop();
    hub.send(0, 'b');
    expect(await kept.next()).toHaveLength(1);
    await kept.query.stop();
    await until(() => hub.sockets.size === 0);
  });
});

describe('a real process', () => {
  test('reads over TLS on two executor threads, one stream after another, and exits', async () => {
    const folder = scratch();
    const [key, cert] = [folder.path('key.pem'), folder.path('cert.pem')];
    const request =
      'req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=hub -addext subjectAltName=IP:127.0.0.1';
    await run('openssl', [...request.split(' '), '-keyout', key, '-out', cert]);
    const tls = { key: folder.read('key.pem'), cert: folder.read('cert.pem') };
    const hub = await startHub({ partitionCount: 2, tls });
    for (const partition of [0, 1]) hub.send(partition, ...numbered(3000));
    folder.write(
      'job.js',
      `import { threadId } from 'node:worker_threads';
      import { Seconds, StreamingContext } from 'millrace';
      export async function main() {
        for (const round of [1, 2]) {
          const ssc = new StreamingContext(Seconds(1));
          const rows = [];
          ssc
            .eventHubsStream({ connectionString: process.env.HUB, startingPosition: 'earliest' })
            .map(({ body }) => [threadId, Number(body)])
            .foreachRDD(async (rdd) => rows.push(...(await rdd.collect())));
          await ssc.start();
          await ssc.stop();
          const threads = new Set(rows.map(([id]) => id));
          const sum = rows.reduce((total, [, value]) => total + value, 0);
          if (rows.length > 0) console.log('round', round, rows.length, sum, threads.size, threads.has(threadId));
        }
      }`,
    );
    let mostSockets = 0;
    hub.beforeSending = () => {
      mostSockets = Math.max(mostSockets, hub.sockets.size);
      return true;
    };
    const args = ['run', 'job.js', '--conf', 'spark.executor.instances=2'];
    const env = { HUB: hub.connectionString() };
    const { code, stdout, stderr } = await millrace(args, folder, { ...env, NODE_EXTRA_CA_CERTS: cert });
    expect(code, stderr).toBe(0);
    expect(stdout.match(/^round.*/gm)).toEqual([1, 2].map((round) => `round ${round} 6000 8997000 2 false`));
    expect([hub.counts.connections, mostSockets]).toEqual([6, 3]);
    expect((await millrace(args, folder, env)).stderr).toMatch(/self.signed certificate/);
  });

  test('is left with no socket or timer, after a stop and after a refusal', async () => {
    const hub = await startHub();
    hub.send(0, 'a');
    const script = `
      import { Milliseconds, StreamingContext } from 'millrace';
      for (const consumerGroup of ['jobs', 'nobody']) {
        const ssc = new StreamingContext(Milliseconds(50));
        ssc
          .eventHubsStream({ connectionString: process.env.HUB, consumerGroup, startingPosition: 'earliest' })
          .foreachRDD(async (rdd) => (await rdd.collect()).forEach(({ body }) => console.log(body)));
        await ssc.start().then(() => ssc.stop(), () => console.log('refused'));
      }`;
    const { stdout } = await run(process.execPath, ['--input-type=module', '--eval', script], {
      env: { ...process.env, HUB: hub.connectionString() },
      timeout: 50_000,
    });
    expect(stdout).toBe('a\nrefused\n');
  });
});
