import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { expect, onTestFinished, test } from 'vitest';
import { selfSigned, startJob } from '../support/receiving.js';
import { scratch } from '../support/scratch.js';

test('HTTPS needs the right authority, can show a certificate, and is not left for HTTP', async () => {
  const folder = scratch();
  const identity = await selfSigned(folder.path('cert.pem'), folder.path('key.pem'));
  const [cert, key] = [identity.certFile, identity.keyFile].map((path) => readFileSync(path));
  const server = createServer({ cert, key, ca: cert, requestCert: true }, ({ url, headers }, response) => {
    if (url === '/plain') response.writeHead(302, { location: `http://${headers.host}/` }).end();
    else response.write('a\n');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const follow = (path, options) =>
    startJob((ssc) => ssc.httpStream(`https://127.0.0.1:${server.address().port}${path}`, options));

  const trusting = { ...identity, caFile: identity.certFile };
  await expect(follow('/', identity)).rejects.toThrow(/self.signed certificate/);
  await expect(follow('/plain', trusting)).rejects.toThrow('redirects from https: to http:');
  expect(await (await follow('/', trusting)).received(1)).toEqual(['a']);
});
