import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { until } from './process-server.js';
import { scratch } from './scratch.js';
import { openServerProcess } from './server.js';
import { QUICK_JVM } from './spark.js';
import { pythonFile, pythonTools, runPython, runTool, systemTool } from './tools.js';

export const PATIENTLY = { timeoutMs: 400_000, everyMs: 250 };
/** It has what a properties file must escape. */
const PASSWORD = 'pä55: w\\ord=#!';

/** The test applications, in a JAR and in Python, and small defaults for Spark. End with `close`. */
export async function buildApplications({ home, env }, defaults = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'millrace-applications-'));
  const tool = (name, args) =>
    runTool(systemTool(name, 'default-jdk-headless'), [
      ...QUICK_JVM.split(' ').map((flag) => `-J${flag}`),
      ...args,
    ]);
  const source = fileURLToPath(new URL('../integration/java/SumStream.java', import.meta.url));
  const [classes, jar, py] = ['classes', 'sum.jar', 'sum.py'].map((name) => join(dir, name));
  mkdirSync(classes);
  await tool('javac', ['-proc:none', '-nowarn', '-cp', join(home, 'jars/*'), '-d', classes, source]);
  await runTool(systemTool('jar', 'default-jdk-headless'), ['cf', jar, '-C', classes, '.']);
  copyFileSync(pythonFile('sum_job.py'), py);
  const properties = {
    'spark.driver.extraJavaOptions': QUICK_JVM,
    'spark.executor.extraJavaOptions': QUICK_JVM,
    'spark.ui.port': 0,
    ...defaults,
  };
  const lines = Object.entries(properties).map(([key, value]) => `${key} ${value}\n`);
  writeFileSync(join(dir, 'spark-defaults.conf'), lines.join(''));
  const livy = await pythonTools('livy');

  /** `flags` are for `millrace serve`. Servers with the same `folder` share their data. */
  async function serve(flags, moreEnv = {}, folder = scratch()) {
    const args = ['--bundle-dir', dir, '--spark-home', home, ...flags];
    const serverEnv = { ...env, ...moreEnv, SPARK_CONF_DIR: dir, SPARK_LAUNCHER_OPTS: QUICK_JVM };
    const server = await openServerProcess(folder, args, { env: serverEnv });
    let count = 0;
    /** With `fate` "kill" the client deletes a job that would stay. Resolves to the job once it has ended. */
    async function runWithLivy(language, fate, fields = {}) {
      const result = folder.path(`result-${count++}`);
      const request = {
        ...(language === 'jar' ? { file: jar, class_name: 'SumStream' } : { file: py }),
        args: [fate === 'kill' ? 'stay' : fate, result],
        ...{ driver_memory: '512m', executor_memory: '512m', executor_cores: 1, num_executors: 1 },
        spark_conf: { 'spark.test.password': PASSWORD, 'millrace.stop.timeout': '2m' },
        ...fields,
      };
      const scriptArgs = [server.url, JSON.stringify(request), ...(fate === 'kill' ? [result] : [])];
      const seen = (await runPython(livy, pythonFile('livy_spark.py'), scriptArgs)).result;
      const job = {
        ...(await server.get(seen.id)),
        log: await server.log(seen.id),
        hasStoppedInOrder: existsSync(`${result}.stopped`),
      };
      const states = { succeed: ['success', 'success'], fail: ['dead', 'dead'], kill: ['running', 'killed'] };
      expect([seen.state, job.state], job.log).toEqual(states[fate]);
      if (fate !== 'fail') expect(readFileSync(result, 'utf8')).toBe(`10 ${PASSWORD}`);
      expect(job.log).not.toContain('pä55');
      return job;
    }
    return {
      ...server,
      runWithLivy,
      again: () => serve(flags, moreEnv, folder),
      /** Submits a stream that stays. `hasSummed` resolves once its first batch is done. */
      async submitStream(fields = {}) {
        const result = folder.path('stream');
        const sizes = { driverMemory: '512m', executorMemory: '512m', executorCores: 1, numExecutors: 1 };
        const request = { file: jar, className: 'SumStream', args: ['stay', result], ...sizes, ...fields };
        const { id } = await server.submit({ ...request, conf: { 'spark.test.password': PASSWORD } });
        return { id, hasSummed: () => until(() => existsSync(result), PATIENTLY) };
      },
    };
  }

  return { serve, close: () => rmSync(dir, { recursive: true, force: true }) };
}
