// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// In a package there is no source, and all is built.
if (existsSync('src')) {
  // npm sets this when it runs `prepare`, which is right after it has installed.
  if (process.env.npm_lifecycle_event === 'prepare' && existsSync('node_modules/typescript')) stampInstall();
  else if (!isInstalled()) install();
  await build();
}

function digestOf(paths) {
  const hash = createHash('sha256');
  for (const path of paths) hash.update(`${path}\0`).update(readFileSync(path));
  return hash.digest('hex');
}

function hasStamp(path, stamp) {
  return existsSync(path) && readFileSync(path, 'utf8') === stamp;
}

/** Native modules are built for one version of Node. */
function installStamp() {
  return `${digestOf(['package-lock.json'])} ${process.versions.modules}`;
}

function isInstalled() {
  return hasStamp('node_modules/.millrace-installed', installStamp());
}

function stampInstall() {
  if (existsSync('package-lock.json')) writeFileSync('node_modules/.millrace-installed', installStamp());
}

function run(command, args, options = {}) {
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

function install() {
  console.error(
    'Installing dependencies. Where SQLite has no prebuilt binary, compiling it takes two minutes.',
  );
  // Under `npm pack`, a dry run's setting would otherwise reach this install.
  const args = ['ci', '--include=dev', '--no-audit', '--no-fund', '--no-dry-run', '--no-global'];
  run('npm', args, { shell: process.platform === 'win32' });
  stampInstall();
}

async function build() {
  const sources = readdirSync('src', { recursive: true }).filter((name) => /\.\w+$/.test(name));
  const stamp = digestOf(['tsconfig.json', ...sources.sort().map((name) => join('src', name))]);
  if (hasStamp('dist/.stamp', stamp)) return;
  console.error('Building.');
  rmSync('dist', { recursive: true, force: true });
  run(process.execPath, ['node_modules/typescript/bin/tsc']);
  // Compiled when a job needs it, against the Spark that it runs on.
  cpSync('src/engine/spark/bridge', 'dist/engine/spark/bridge', { recursive: true });
  await buildDashboard();
  chmodSync('dist/cli/main.js', 0o755);
  writeFileSync('dist/.stamp', stamp);
}

async function buildDashboard() {
  const { buildSync } = await import('esbuild');
  buildSync({
    entryPoints: ['main.tsx', 'icon.svg'].map((name) => `src/server/dashboard/${name}`),
    outdir: 'dist/server/dashboard',
    loader: { '.svg': 'copy' },
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    legalComments: 'eof',
  });
}
