import { execFile } from 'node:child_process';
import { cp, readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { create } from 'tar';
import { errorCode, MillraceError, messageOf } from '../errors.js';
import { provideMillrace } from '../runtime/provide-millrace.js';
import { JOB_FOLDER } from './messages.js';

const BRIDGE_SOURCES = fileURLToPath(new URL('./bridge', import.meta.url));

async function runJdkTool(name: string, args: string[]): Promise<void> {
  const { JAVA_HOME } = process.env;
  const command = JAVA_HOME ? join(JAVA_HOME, 'bin', name) : name;
  await promisify(execFile)(command, ['-J-XX:TieredStopAtLevel=1', ...args]).catch((error: unknown) => {
    const cause = errorCode(error) === 'ENOENT' ? `there is no ${command}` : messageOf(error).slice(0, 2000);
    throw new MillraceError(
      'SPARK_UNUSABLE',
      `The bridge to Spark could not be compiled: ${cause}. The server needs a JDK of version 17 or later, and Spark 4.`,
    );
  });
}

/** Compiles the bridge against the Spark that will run it. Resolves to the JAR's path. */
export async function compileBridge(sparkHome: string, workDir: string): Promise<string> {
  const [classes, jar] = [join(workDir, 'classes'), join(workDir, 'millrace-bridge.jar')];
  const sources = (await readdir(BRIDGE_SOURCES)).map((name) => join(BRIDGE_SOURCES, name));
  const flags = ['--release', '17', '-proc:none', '-nowarn', '-cp', join(sparkHome, 'jars', '*')];
  await runJdkTool('javac', [...flags, '-d', classes, ...sources]);
  await runJdkTool('jar', ['--create', '--file', jar, '-C', classes, '.']);
  return jar;
}

/** Packs a job's snapshot so that `millrace` means the executors' installation. Resolves to the archive's URL. */
export async function packBundle(modulePath: string, installDir: string, workDir: string): Promise<string> {
  const [staged, file] = [join(workDir, 'bundle'), join(workDir, 'bundle.tgz')];
  await cp(dirname(modulePath), join(staged, JOB_FOLDER), { recursive: true, verbatimSymlinks: true });
  await provideMillrace(staged, pathToFileURL(join(installDir, 'dist/')));
  await create({ cwd: staged, file, gzip: true, portable: true }, await readdir(staged));
  return pathToFileURL(file).href;
}
