import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** Stands between Millrace and a service on loopback, so that a test can break the line. `rewrite` may change a request. */
export async function startRelay(targetPort, rewrite = (incoming) => incoming.url) {
  const relay = {
    port: 0,
    /** As `METHOD url`. */
    requests: [],
    /** Gets each request, and may return `cut`, `loseReply`, `cutReply` or a function that answers it. */
    fault: undefined,
    /** Applies a fault to the first request that matches. Resolves when it has. */
    once: (matches, fault) =>
      new Promise((resolve) => {
        relay.fault = (incoming) => {
          if (!matches(incoming)) return undefined;
          relay.fault = undefined;
          resolve();
          return fault;
        };
      }),
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
  const server = createServer((incoming, outgoing) => {
    relay.requests.push(`${incoming.method} ${incoming.url}`);
    const fault = relay.fault?.(incoming);
    if (fault === 'cut') return void outgoing.destroy();
    if (typeof fault === 'function') return void fault(outgoing);
    const { method, headers } = incoming;
    const options = { host: '127.0.0.1', port: targetPort, method, headers, path: rewrite(incoming) };
    const passed = request(options, (reply) => {
      if (fault === 'loseReply') return void reply.resume().on('end', () => outgoing.destroy());
      outgoing.writeHead(reply.statusCode, reply.headers);
      if (fault !== 'cutReply') return void reply.pipe(outgoing);
      buffer(reply).then((bytes) => {
        if (bytes.length < 2) outgoing.destroy();
        else outgoing.write(bytes.subarray(0, 1), () => outgoing.destroy());
      });
    });
    incoming.pipe(passed.on('error', () => outgoing.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  relay.port = server.address().port;
  return relay;
}
