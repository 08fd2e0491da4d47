import { join } from 'node:path';
import { runTool, systemTool } from '../../support/tools.js';

/** A certificate for loopback that signs itself, as PEM files and as a key store whose password is `password`. */
export async function certificateIn(dir) {
  const [cert, key, keyStore] = ['cert.pem', 'key.pem', 'keys.p12'].map((name) => join(dir, name));
  const openssl = (words, ...paths) =>
    runTool(systemTool('openssl', 'openssl'), [...words.split(' '), ...paths]);
  const names = '-subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1';
  await openssl(`req -x509 -newkey rsa:2048 -nodes -days 2 ${names} -out`, cert, '-keyout', key);
  await openssl('pkcs12 -export -passout pass:password -in', cert, '-inkey', key, '-out', keyStore);
  return { cert, key, keyStore };
}
