import { once } from 'node:events';
import { createServer } from 'node:http';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventsOf } from '../../dist/engine/connectors/http-stream/messages.js';
import { MemoryStorage } from '../../dist/engine/storage/memory-storage.js';
import { expectSourceContract, openLiveContext } from '../support/contracts.js';
import { until } from '../support/process-server.js';
import { numbered, SKIPPING, startJob, startQuery } from '../support/receiving.js';
import { freePorts } from '../support/services.js';
import { openContext } from '../support/stream.js';

const TOKEN = 'tok-3n-s3cret';
const EVENTS = { 'content-type': 'text/event-stream; charset=utf-8' };

const opening = (headers) => (response) => response.writeHead(200, headers).flushHeaders();
const answering = (status, headers, body) => (response) => response.writeHead(status, headers).end(body);
const hangingUp = (response) => response.destroy();

/** Each request gets the next answer, and the last one is repeated. */
async function serve(...answers) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push({ headers: request.headers, url: request.url, response });
    answers[Math.min(requests.length, answers.length) - 1](response, request);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => server.close().closeAllConnections();
  onTestFinished(close);
  return {
    url: `http://127.0.0.1:${server.address().port}/stream`,
    requests,
    close,
    send: (text) => requests.at(-1).response.write(text),
  };
}

const follow = (url, options, context) => startJob((ssc) => ssc.httpStream(url, options), context);

describe('lines', () => {
  test('meet the contract of a source', async () => {
    const server = await serve(opening());
    await expectSourceContract({
      streamOf: (ssc) => ssc.httpStream(server.url),
      feed: async (text) => server.send(`${text}\n`),
    });
  });

  test('are taken whole however they are cut, without keep-alives, and the token is sent', async () => {
    const server = await serve(opening({ 'content-type': 'application/json' }));
    const options = { json: true, bearerToken: TOKEN, headers: { 'X-App': 'one' } };
    const job = await follow(`${server.url}?fields=a`, options);
    for (const byte of Buffer.from('\ufeff{"text":"é😀"}\r\n\r\n \n[2]\n')) server.send(Buffer.of(byte));
    expect(await job.received(2)).toEqual([{ text: 'é😀' }, [2]]);
    expect(server.requests).toMatchObject([
      { url: '/stream?fields=a', headers: { authorization: `Bearer ${TOKEN}`, 'x-app': 'one' } },
    ]);
  });

  test('that arrived before a connection broke are kept, and half a line is not', async () => {
    const lines = numbered(3000);
    const server = await serve(
      (response) => {
        for (const line of lines) response.write(`${line}\n`);
        response.write('ha', () => response.socket.end());
      },
      (response) => response.write('next\n'),
    );
    const job = await follow(server.url);
    expect(await job.seen((records) => records.includes('next'))).toEqual([...lines, 'next']);
  });

  test.each([
    [Buffer.from('{oops\n'), /not JSON/],
    [Buffer.from([0xff, 0x0a]), /not UTF-8/],
    [Buffer.from(`"${'x'.repeat(5000)}"\n`), /longer than 1k.*millrace.source.maxLineSize/],
  ])('that are malformed go through the policy (%#)', async (bad, reason) => {
    const server = await serve((response) => response.write(Buffer.concat([bad, Buffer.from('1\n')])));
    const conf = { 'millrace.source.maxLineSize': '1k' };
    await expect((await follow(server.url, { json: true }, { conf })).received(1)).rejects.toThrow(reason);
    const skipping = await follow(server.url, { json: true }, { conf: { ...conf, ...SKIPPING } });
    expect(await skipping.received(1)).toEqual([1]);
  });

  test('can be bytes', async () => {
    const server = await serve((response) => response.write(Buffer.of(0xff, 0, 0x0a)));
    expect(await (await follow(server.url, { binary: true })).received(1)).toEqual([Uint8Array.of(0xff, 0)]);
  });

  test('fill the columns of a query', async () => {
    const { url } = await serve((response) => response.write('{"data":{"id":"7"},"n":1}\n'));
    const read = (reader) => reader.format('httpStream').option('url', url);
    const parsed = await startQuery((reader) =>
      read(reader)
        .option('json', 'true')
        .schema('data STRUCT<id: STRING>')
        .load()
        .selectExpr('data.id AS id'),
    );
    expect(await parsed(1)).toEqual([{ id: '7' }]);
    const plain = await startQuery((reader) => read(reader).load());
    expect(await plain(1)).toEqual([{ value: '{"data":{"id":"7"},"n":1}' }]);
  });
});

describe('server-sent events', () => {
  /** Keeps its events, and begins behind Last-Event-ID. */
  async function serveHistory() {
    const texts = [];
    const eventAt = (at) => `id: é${at}\ndata: ${texts[at]}\n\n`;
    const server = await serve((response, { headers }) => {
      const lastId = Buffer.from(headers['last-event-id'] ?? '', 'latin1').toString();
      const first = lastId ? Number(lastId.replace('é', '')) + 1 : 0;
      response.writeHead(200, EVENTS).write(': welcome\n\n');
      for (let at = first; at < texts.length; at++) response.write(eventAt(at));
    });
    return { ...server, publish: async (text) => server.send(eventAt(texts.push(text) - 1)) };
  }

  test('meet the contract of a source, with what was sent while the job was down', async () => {
    const server = await serveHistory();
    await expectSourceContract({
      streamOf: (ssc) => ssc.httpStream(server.url),
      feed: server.publish,
      keepsInput: true,
    });
  });

  test('come once each across a break in mid-event', async () => {
    const server = await serveHistory();
    const job = await follow(server.url);
    await server.publish('a');
    server.send('id: é1\ndata: ha');
    await job.received(1);
    server.requests[0].response.destroy();
    await server.publish('b');
    await server.publish('c');
    expect(await job.received(3)).toEqual(['a', 'b', 'c']);
  });

  test('of several lines fill the columns of a query, with long numbers whole', async () => {
    const event = 'data: {\ndata: "id": 9007199254740993\ndata: }\n\n';
    const { url } = await serve((response) => response.writeHead(200, EVENTS).write(event));
    const rows = await startQuery((reader) =>
      reader
        .format('httpStream')
        .options({ url, json: true })
        .schema('id LONG')
        .load()
        .selectExpr('CAST(id AS STRING) AS id'),
    );
    expect(await rows(1)).toEqual([{ id: '9007199254740993' }]);
  });

  test('are picked by type, and one that is left out still moves the cursor', async () => {
    const text = 'data: a\ndata: b\n\nevent: edit\ndata: c\n\nevent: ping\nid: 9\ndata: x\n\n';
    const server = await serve(answering(200, EVENTS, text), answering(204));
    const job = await follow(server.url, { events: ['message', 'edit'] });
    await job.logged(/stopped.*204/);
    expect(await job.received(2)).toEqual(['a\nb', 'c']);
    expect(server.requests.map(({ headers }) => headers['last-event-id'])).toEqual([undefined, '9']);
  });

  test('that are too long are noted once and passed over, wherever the chunks end', async () => {
    const cuts = fc.array(fc.oneof(fc.nat(10_100), fc.integer({ min: 10_000, max: 10_050 })), {
      maxLength: 12,
    });
    await fc.assert(
      fc.asyncProperty(fc.constantFrom('\n', '\r\n', '\r'), cuts, async (end, places) => {
        const text = `data: a\n\ndata: ${'x'.repeat(10_000)}\ndata: y\n\ndata: b\n\n: \n`;
        const bytes = Buffer.from(text.replaceAll('\n', end));
        const starts = [0, ...places.toSorted((a, b) => a - b)];
        const chunks = starts.map((start, at) => bytes.subarray(start, starts[at + 1]));
        const seen = [];
        for await (const { messages } of eventsOf(chunks, { limitBytes: 100 }))
          seen.push(...messages.map((message) => message.limitBytes ?? message.toString()));
        expect(seen).toEqual(['a', 100, 'b']);
      }),
      { numRuns: 500 },
    );
  });
});

describe('reconnecting', () => {
  const NOW_MS = 1_800_000_000_000;

  /** Runs on a manual clock. `nextDelayMs` waits for a restart to be announced, and lets its delay pass. */
  async function followSlowly(url, options) {
    const job = openContext({ nowMs: NOW_MS });
    job.watch(job.ssc.httpStream(url, options));
    let stopCount = 0;
    let seenCount = 0;
    job.ssc.addStreamingListener({ onReceiverStopped: () => stopCount++ });
    onTestFinished(() => job.halt().catch(() => undefined));
    await job.ssc.start();
    async function nextDelayMs() {
      await until(() => stopCount > seenCount);
      const delays = job.log.flatMap((line) => /restarts in (\d+) ms/.exec(line)?.[1] ?? []);
      const delayMs = Number(delays[seenCount++]);
      job.clock.advance(delayMs);
      return delayMs;
    }
    return { ...job, nextDelayMs };
  }

  const ended = answering(200);
  const limit = (left) => ({ 'x-rate-limit-reset': NOW_MS / 1000 + 7, 'x-rate-limit-remaining': left });

  test.each([
    ['a lost connection', [ended, hangingUp], [250, 500, 750]],
    [
      'a server error',
      [ended, answering(503)],
      [250, 5000, 10_000, 20_000, 40_000, 80_000, 160_000, 320_000, 320_000],
    ],
    ['an error after a good answer', [ended, answering(500), ended, answering(500)], [250, 5000, 500, 5000]],
    ['a rate limit', [answering(429)], [60_000, 120_000]],
    ['a rate limit that resets', [answering(429, limit(0))], [7000, 120_000]],
    ['too many connections', [answering(429, limit(40))], [60_000]],
    ['Retry-After in seconds', [ended, answering(503, { 'retry-after': 3 })], [250, 3000]],
    [
      'Retry-After as a date',
      [answering(429, { 'retry-after': new Date(NOW_MS + 9000).toUTCString() })],
      [9000],
    ],
    ['a retry field', [answering(200, EVENTS, 'retry: 1500\n\n')], [1500, 1500]],
  ])('waits as it should after %s', async (_fault, answers, expected) => {
    const job = await followSlowly((await serve(...answers)).url);
    for (const delayMs of expected) expect(await job.nextDelayMs()).toBe(delayMs);
  });

  test('follows at once on a stall, which data puts off', async () => {
    const server = await serve(opening());
    const job = await followSlowly(server.url, { stallTimeoutMs: 30_000 });
    job.clock.advance(20_000);
    server.send('a\n');
    await until(async () => (await job.storage.list('received')).length > 0);
    await job.tick(29);
    expect(job.log.join()).not.toContain('restarts');
    await job.tick();
    expect(await job.nextDelayMs()).toBe(0);
    expect(job.log.join()).toContain('nothing has come for 30000 ms');
    await until(() => server.requests.length === 2 && server.requests[0].response.destroyed);
  });

  test('is waited for by a job that has run before', async () => {
    const sending = (text) => (response) => response.write(text);
    const server = await serve(sending('a\n'), hangingUp, sending('b\n'));
    const storage = new MemoryStorage();
    const first = await follow(server.url, {}, { storage });
    await first.received(1);
    await first.ssc.stop();
    expect(await (await follow(server.url, {}, { storage })).received(1)).toEqual(['b']);
  });

  test('does not go on with a token that has been revoked', async () => {
    const job = await follow((await serve(ended, answering(401))).url);
    await expect(job.ssc.awaitTermination()).rejects.toThrow(/401.*Check bearerToken/);
  });
});

describe('a mistake', () => {
  const echoing =
    (status) =>
    (response, { url, headers }) =>
      response
        .writeHead(status)
        .end(`${url} ${headers.authorization} ${headers['x-key']} ${'.'.repeat(900)}`);

  test.each([
    [echoing(401), /refused the request: it answered 401.*Check bearerToken/],
    [echoing(404), /it answered 404.*Check the url/],
    [answering(200, { 'content-type': 'text/html' }), /web page/],
    [answering(200, { 'content-encoding': 'gzip' }), /compressed/],
    [answering(302, { location: '/stream' }), /more than 5 times/],
    [answering(302, { location: 'file:///stream' }), /redirects from http: to file:/],
  ])('fails the start, and shows no secret (%#)', async (answer, expected) => {
    const { url } = await serve(answer);
    const options = { bearerToken: TOKEN, headers: { 'x-key': 'h3ader-s3cret' } };
    const error = await follow(`${url}?key=qu3ry-s3cret`, options).catch((thrown) => thrown);
    expect(error.message).toMatch(expected);
    expect(error.stack).not.toContain('s3cret');
  });

  test('in the port fails the start', async () => {
    const [port] = await freePorts(1);
    await expect(follow(`http://127.0.0.1:${port}/`)).rejects.toThrow(/ECONNREFUSED.*Check the url/);
  });

  test.each([
    ['ftp://127.0.0.1/s3cret', {}, /must be a URL/],
    ['http://me:s3cret@127.0.0.1/', {}, /holds a login/],
    ['http://127.0.0.1/', { bearerToken: 'Bearer s3cret' }, /without the word Bearer/],
    ['http://127.0.0.1/', { headers: { a: 's3cret\r\nb: c' } }, /one line of text/],
    ['http://127.0.0.1/', { headers: '{"a": s3cret}' }, /one line of text/],
    ['http://127.0.0.1/', { json: true, binary: true }, /not both/],
    ['http://127.0.0.1/', { caFile: 'ca.pem' }, /does not use TLS/],
  ])('in the options is refused (%#)', (url, options, expected) => {
    const define = () => openLiveContext().ssc.httpStream(url, options);
    expect(define).toThrow(expected);
    expect(define).not.toThrow('s3cret');
  });
});

test('credentials follow a redirect within the origin, and not to another or back from it', async () => {
  const other = await serve((response) => answering(307, { location: home.url })(response));
  const home = await serve(
    answering(302, { location: '/moved' }),
    answering(302, { location: other.url }),
    (response) => response.write('a\n'),
  );
  const job = await follow(home.url, { bearerToken: TOKEN, headers: { 'x-key': 'key' } });
  expect(await job.received(1)).toEqual(['a']);
  const sent = ({ requests }) => requests.map(({ headers }) => [headers.authorization, headers['x-key']]);
  const [all, none] = [
    [`Bearer ${TOKEN}`, 'key'],
    [undefined, undefined],
  ];
  expect([sent(home), sent(other)]).toEqual([[all, all, none], [none]]);
});
