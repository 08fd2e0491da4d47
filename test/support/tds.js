import { once } from 'node:events';
import { createServer } from 'node:net';
import { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';

// Enough of SQL Server's wire protocol for the real client to log in and send requests. It runs no SQL.

const [BATCH, RPC, REPLY, ATTENTION, TRANSACTION, LOGIN, PRELOGIN] = [1, 3, 4, 6, 14, 16, 18];
const TRANSACTION_STEPS = { 5: 'begin', 7: 'commit', 8: 'rollback' };
const HEADER_BYTES = 8;
const TLS_DATA = 23;
const COLLATION = [0x09, 0x04, 0xd0, 0x00, 0x34];
const TRANSACTION_ID = [8, 1, 0, 0, 0, 0, 0, 0, 0];

const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const short = (number) => [number & 0xff, (number >> 8) & 0xff];
const long = (number) => [...short(number), ...short(number >> 16)];
const wide = (text) => Buffer.from(text, 'utf16le');
const sized = (token, ...parts) => bytesOf([token], short(bytesOf(...parts).length), ...parts);
const done = (status = 0) => bytesOf([0xfd], short(status), Buffer.alloc(10));

const CHANGES = {
  login: bytesOf(sized(0xe3, [7, 5], COLLATION, [0]), sized(0xad, [1, 0x74, 0, 0, 4, 0, 16, 0, 0, 0])),
  begin: sized(0xe3, [8], TRANSACTION_ID, [0]),
  commit: sized(0xe3, [9, 0], TRANSACTION_ID),
  rollback: sized(0xe3, [10, 0], TRANSACTION_ID),
};

function errorToken({ number, severity = 16, message }) {
  return sized(0xaa, long(number), [1, severity], short(message.length), wide(message), [0, 0], long(1));
}

/** A column is an int if the first row has a number there, and else text. */
function resultTokens(rows) {
  const names = Object.keys(rows[0]);
  const isInt = (name) => typeof rows[0][name] === 'number';
  const typeOf = (name) => (isInt(name) ? [0x26, 4] : [0xe7, ...short(8000), ...COLLATION]);
  const cellOf = (name, value) => {
    if (isInt(name)) return [4, ...long(value)];
    return value === null ? short(0xffff) : bytesOf(short(value.length * 2), wide(value));
  };
  return bytesOf(
    [0x81, ...short(names.length)],
    ...names.map((name) => bytesOf(long(0), short(1), typeOf(name), [name.length], wide(name))),
    ...rows.map((row) => bytesOf([0xd1], ...names.map((name) => cellOf(name, row[name])))),
  );
}

/** The arguments of sp_executesql, which must all be nvarchar. */
function callIn(body) {
  let at = body.readUInt32LE(0) + 6;
  const take = (count) => {
    at += count;
    return body.subarray(at - count, at);
  };
  const values = {};
  while (at < body.length) {
    const name = take(take(1)[0] * 2)
      .toString('utf16le')
      .slice(1);
    const isChunked = take(9).readUInt16LE(2) === 0xffff;
    const chunks = isChunked ? [] : [take(take(2).readUInt16LE())];
    if (isChunked) take(8);
    while (isChunked && chunks.at(-1)?.length !== 0) chunks.push(take(take(4).readUInt32LE()));
    values[name] = Buffer.concat(chunks).toString('utf16le');
  }
  const { statement, params: _declarations, ...parameters } = values;
  return { step: 'query', text: statement, parameters };
}

function requestIn(type, body) {
  if (type === LOGIN) return { step: 'login', text: '' };
  if (type === RPC) return callIn(body);
  const rest = body.subarray(body.readUInt32LE(0));
  if (type === TRANSACTION) return { step: TRANSACTION_STEPS[rest.readUInt16LE()], text: '' };
  if (type === BATCH) return { step: 'settings', text: rest.toString('utf16le') };
  throw new Error(`A packet of type ${type} was not expected`);
}

function packetOf(type, ...parts) {
  const length = HEADER_BYTES + bytesOf(...parts).length;
  return bytesOf([type, 1], short(length).reverse(), [0, 0, 1, 0], ...parts);
}

/** The answer to PRELOGIN, with its one option. */
const encryption = (isOn) => packetOf(REPLY, [1, 0, 6, 0, 1, 0xff, isOn ? 1 : 2]);

/** The handshake travels inside PRELOGIN packets, and all that follows it outside them. */
function secured(socket, credentials) {
  let isSecure = false;
  const wire = new Duplex({
    read: () => undefined,
    write: (bytes, _encoding, written) =>
      socket.write(bytes[0] === TLS_DATA ? bytes : packetOf(PRELOGIN, bytes), written),
  });
  socket.once('data', () => {
    socket.write(encryption(true));
    socket.on('data', (bytes) => wire.push(isSecure ? bytes : bytes.subarray(HEADER_BYTES)));
  });
  const inner = new TLSSocket(wire, { isServer: true, maxVersion: 'TLSv1.2', ...credentials });
  socket.on('error', () => undefined).on('close', () => inner.destroy());
  return inner.on('secure', () => (isSecure = true)).on('close', () => socket.destroy());
}

/**
 * `answer({ step, text, parameters })` gives nothing for success, `{ rows }`, `{ errors, isRolledBack }`, 'drop' to
 * close the connection, or 'hang' to say no more on it. With the `key` and `cert` of `tls`, it encrypts.
 */
export async function startTds(answer, tls) {
  const [requests, sockets] = [[], []];
  function serve(socket) {
    let [unread, body, isHung] = [Buffer.alloc(0), Buffer.alloc(0), false];
    const send = (...tokens) => socket.write(packetOf(REPLY, ...tokens));
    function respond(type) {
      if (type === PRELOGIN) return socket.write(encryption(false));
      if (type === ATTENTION) return send(done(0x20));
      const request = requestIn(type, body);
      requests.push(request);
      const reply = answer(request) ?? {};
      isHung = reply === 'hang';
      if (reply === 'drop') socket.destroy();
      else if (reply.errors)
        send(...reply.errors.map(errorToken), reply.isRolledBack ? CHANGES.rollback : [], done(2));
      else if (!isHung) send(CHANGES[request.step] ?? [], reply.rows ? resultTokens(reply.rows) : [], done());
    }
    sockets.push(socket.on('error', () => undefined));
    socket.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      while (!isHung && unread.length >= HEADER_BYTES && unread.length >= unread.readUInt16BE(2)) {
        const packet = unread.subarray(0, unread.readUInt16BE(2));
        unread = unread.subarray(packet.length);
        body = Buffer.concat([body, packet.subarray(HEADER_BYTES)]);
        if ((packet[1] & 1) === 0) continue;
        respond(packet[0]);
        body = Buffer.alloc(0);
      }
    });
  }
  const server = createServer((socket) => serve(tls ? secured(socket, tls) : socket)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    port: server.address().port,
    requests,
    openCount: () => sockets.filter((socket) => !socket.destroyed).length,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
