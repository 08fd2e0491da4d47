import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { freePorts, startService } from './services.js';
import { runTool, systemTool } from './tools.js';

const DEBIAN_HOME = '/usr/lib/postgresql';
const PASSWORD = 'test-pa55word';

function binDir() {
  const versions = existsSync(DEBIAN_HOME) ? readdirSync(DEBIAN_HOME).sort((a, b) => b - a) : [];
  const dirs = versions.map((version) => join(DEBIAN_HOME, version, 'bin'));
  return dirs.find((dir) => existsSync(join(dir, 'initdb'))) ?? dirname(systemTool('initdb', 'postgresql'));
}

/** PostgreSQL refuses to run as root. */
function serverUser() {
  if (process.getuid() !== 0) return {};
  const idOf = (flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: idOf('-u'), gid: idOf('-g') };
}

/**
 * Starts a cluster of its own, in a temporary folder and on a free port. With `tls` it also takes TLS, under a
 * certificate for localhost that is its own authority, `caFile`. End with `close`.
 */
export async function startPostgres({ tls = false } = {}) {
  const [bin, user, [port]] = [binDir(), serverUser(), await freePorts(1)];
  const dir = mkdtempSync(join(tmpdir(), 'millrace-postgres-'));
  const [data, passwordFile, caFile, keyFile] = ['data', 'password', 'server.crt', 'server.key'].map((name) =>
    join(dir, name),
  );
  const asServer = { ...user, cwd: dir };
  writeFileSync(passwordFile, PASSWORD);
  if (user.uid) for (const path of [dir, passwordFile]) chownSync(path, user.uid, user.gid);
  const layout = [
    '--no-sync',
    '--no-locale',
    '--encoding=UTF8',
    '--auth=scram-sha-256',
    '--username=millrace',
  ];
  await runTool(join(bin, 'initdb'), [...layout, `--pwfile=${passwordFile}`, data], asServer);
  const settings = {
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    shared_buffers: '32MB',
  };
  if (tls) {
    const request =
      'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -addext subjectAltName=DNS:localhost';
    await runTool(
      systemTool('openssl', 'openssl'),
      [...request.split(' '), '-keyout', keyFile, '-out', caFile],
      asServer,
    );
    chmodSync(keyFile, 0o600);
    Object.assign(settings, { ssl: 'on', ssl_cert_file: caFile, ssl_key_file: keyFile });
  }
  const url = `postgres://millrace:${PASSWORD}@127.0.0.1:${port}/postgres`;

  /** Resolves to the rows of the last statement. Each call has a connection of its own, so it works after a restart. */
  async function query(text, values) {
    const client = new pg.Client(url).on('error', () => undefined);
    await client.connect();
    try {
      return [await client.query(text, values)].flat().at(-1).rows;
    } finally {
      await client.end();
    }
  }

  const flags = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  const service = await startService(join(bin, 'postgres'), ['-D', data, ...flags], {
    ...asServer,
    isReady: () => query('SELECT 1'),
  });
  /** By default as in a crash: there is no checkpoint, and the next start recovers from the log. */
  const stop = ({ isClean = false } = {}) => service.stop(isClean ? 'SIGINT' : 'SIGQUIT');
  return {
    url,
    port,
    password: PASSWORD,
    caFile,
    query,
    stop,
    start: () => service.start(),
    async restart(options) {
      await stop(options);
      await service.start();
    },
    async close() {
      await stop();
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
