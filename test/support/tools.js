import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { until } from './process-server.js';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'millrace-tests');

/** Resolves to the standard output, and rejects with both streams. */
export async function runTool(command, args, { env, ...options } = {}) {
  const all = { maxBuffer: 2 ** 26, ...options, env: { ...process.env, ...env } };
  const { stdout } = await promisify(execFile)(command, args, all).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

export function pythonFile(name) {
  return fileURLToPath(new URL(`../integration/python/${name}`, import.meta.url));
}

/** Two suites may want the same tools at once. The lock of a run that was cut off is cleared. */
function tryLock(path) {
  try {
    writeFileSync(path, String(process.pid), { flag: 'wx' });
    return true;
  } catch {
    try {
      process.kill(Number(readFileSync(path, 'utf8')), 0);
    } catch (error) {
      if (error.code === 'ESRCH') rmSync(path, { force: true });
    }
    return false;
  }
}

/** Resolves to a cache folder that `install` has filled. It is filled anew when `recipe` changes. */
async function cached(name, recipe, install) {
  const dir = join(CACHE, `${name}-${createHash('sha256').update(recipe).digest('hex').slice(0, 12)}`);
  const [complete, lock] = [join(dir, 'complete'), `${dir}.lock`];
  if (existsSync(complete)) return dir;
  mkdirSync(dir, { recursive: true });
  await until(() => tryLock(lock), { everyMs: 200, timeoutMs: 900_000 });
  try {
    if (!existsSync(complete)) await install(dir);
    writeFileSync(complete, '');
  } finally {
    rmSync(lock, { force: true });
  }
  return dir;
}

/** Installs a list of Python packages, once. Resolves to the folder of their commands. */
export async function pythonTools(name) {
  const list = pythonFile(`${name}.txt`);
  const dir = await cached(name, readFileSync(list), async (into) => {
    await runTool('python3', ['-m', 'venv', '--clear', into]);
    await runTool(join(into, 'bin/pip'), ['install', '--quiet', '--no-compile', '-r', list]);
  });
  return join(dir, 'bin');
}

export function systemTool(command, debianPackage) {
  const paths = process.env.PATH.split(delimiter).map((dir) => join(dir, command));
  const found = paths.find((path) => existsSync(path));
  if (found) return found;
  throw new Error(`This suite needs ${command}. On Debian: apt-get install ${debianPackage}`);
}

/** Runs a script that ends by printing `RESULT` and some JSON. */
export async function runPython(bin, script, args, options) {
  const output = await runTool(join(bin, 'python'), [script, ...args], options);
  return { output, result: JSON.parse(/^RESULT (.*)$/m.exec(output)[1]) };
}

/** Fetches the Maven artifacts that a list names, with all they need, once. Resolves to their class path. */
export async function javaClassPath(name, lists = new URL('../integration/java/', import.meta.url)) {
  const list = readFileSync(new URL(`${name}.txt`, lists), 'utf8');
  const dir = await cached(name, list, async (into) => {
    const dependencies = list
      .split('\n')
      .filter(Boolean)
      .map((line) => {
        const [group, artifact, version, classifier] = line.split(':');
        const extra = classifier ? `<classifier>${classifier}</classifier>` : '';
        return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>${extra}</dependency>`;
      });
    const own =
      '<modelVersion>4.0.0</modelVersion><groupId>test</groupId><artifactId>test</artifactId><version>1</version>';
    writeFileSync(
      join(into, 'pom.xml'),
      `<project>${own}<dependencies>${dependencies.join('')}</dependencies></project>`,
    );
    const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';
    await runTool(systemTool('mvn', 'maven'), ['--batch-mode', '--quiet', goal, '-DoutputDirectory=jars'], {
      cwd: into,
    });
  });
  return join(dir, 'jars', '*');
}

/** Installs npm packages, given with their versions, once. Resolves to the folder of their commands. */
export async function nodeTools(name, packages) {
  const dir = await cached(name, packages.join(), (into) =>
    runTool('npm', ['install', '--prefix', into, '--no-audit', '--no-fund', ...packages]),
  );
  return join(dir, 'node_modules', '.bin');
}
