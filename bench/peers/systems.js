import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installSpark } from '../../test/support/spark.js';
import { javaClassPath, runTool } from '../../test/support/tools.js';

export const CORES = availableParallelism();
const JAVA = new URL('./java/', import.meta.url);
const HEAP_GB = 12;
const LARGE_JVM = [`-Xms${HEAP_GB}g`, '-XX:+UseParallelGC'];
const SPARK_CONF = {
  'spark.ui.enabled': false,
  'spark.log.level': 'ERROR',
  'spark.serializer': 'org.apache.spark.serializer.KryoSerializer',
  'spark.default.parallelism': CORES,
  'spark.sql.shuffle.partitions': CORES,
  'spark.sql.adaptive.enabled': false,
  'spark.hadoop.fs.file.impl': 'UnforkedFileSystem',
  'spark.sql.streaming.checkpointFileManagerClass':
    'org.apache.spark.sql.execution.streaming.checkpointing.FileSystemBasedCheckpointFileManager',
  'spark.sql.streaming.checkpoint.fileChecksum.enabled': false,
  'spark.locality.wait': 0,
  'spark.sql.streaming.noDataMicroBatches.enabled': false,
};

// A system's `start` takes a job's arguments, and whether the job is small and so has the default memory. It resolves to
// `pid()`, `assertAlive()`, `crash()`, which kills the job and has it started again, and `stop()`.

function millrace(server, name) {
  const file = fileURLToPath(new URL(`./jobs/${name}.js`, import.meta.url));
  const large = {
    numExecutors: CORES,
    driverMemory: `${HEAP_GB / 3}g`,
    executorMemory: `${(HEAP_GB * 1024 * 2) / 3 / CORES}m`,
  };
  return async (args, { isSmall, request }) => {
    const { id } = await server.submit({ file, args, ...(isSmall ? {} : large), ...request });
    const pid = async () => (await server.get(id)).pid;
    return {
      pid,
      assertAlive: () => server.whileAlive(id, ({ phase }) => phase !== 'ended'),
      crash: async () => process.kill(await pid(), 'SIGKILL'),
      stop: () => server.stop(id, '?force=true'),
    };
  };
}

/** After a crash it is started again at once, which no cluster manager would better. */
function startJvm(command, args, env) {
  let child;
  let exited;
  let output = '';
  const launch = () => {
    child = spawn(command, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
    exited = once(child, 'exit');
    for (const pipe of [child.stdout, child.stderr])
      pipe.on('data', (chunk) => (output = (output + chunk).slice(0, 20_000)));
  };
  const stop = () => {
    child.kill('SIGKILL');
    return exited;
  };
  launch();
  return {
    pid: () => child.pid,
    assertAlive() {
      if (child.exitCode !== null || / ERROR /.test(output)) throw new Error(`${command} failed:\n${output}`);
    },
    crash: () => stop().then(launch),
    stop,
  };
}

async function compile(workDir, name, classPath, classes) {
  const sources = ['Task', ...classes].map((each) => fileURLToPath(new URL(`${each}.java`, JAVA)));
  const [dir, jar] = [join(workDir, name), join(workDir, `${name}.jar`)];
  await runTool('javac', ['-nowarn', '-proc:none', '-cp', classPath, '-d', dir, ...sources]);
  await runTool('jar', ['cf', jar, '-C', dir, '.']);
  return jar;
}

async function sparkSystems(workDir) {
  const { home, env } = await installSpark();
  const kafkaJars = await javaClassPath('spark-kafka', JAVA);
  const classPath = [join(home, 'jars/*'), kafkaJars].join(delimiter);
  const jar = await compile(workDir, 'spark', classPath, [
    'SparkStreams',
    'SparkQueries',
    'UnforkedFileSystem',
  ]);
  const conf = Object.entries({ ...SPARK_CONF, 'spark.local.dir': workDir }).map(
    ([key, value]) => `--conf=${key}=${value}`,
  );
  const submit =
    (className) =>
    (args, { isSmall }) =>
      startJvm(
        join(home, 'bin/spark-submit'),
        [
          `--master=local[${CORES}]`,
          `--class=${className}`,
          ...conf,
          ...(isSmall ? [] : [`--driver-memory=${HEAP_GB}g`, `--driver-java-options=${LARGE_JVM.join(' ')}`]),
          `--driver-class-path=${classPath}${delimiter}${jar}`,
          jar,
          ...args,
        ],
        env,
      );
  return { 'Spark DStreams': submit('SparkStreams'), 'Spark SQL': submit('SparkQueries') };
}

async function flinkSystem(workDir) {
  const jars = await javaClassPath('flink', JAVA);
  const jar = await compile(workDir, 'flink', jars, ['FlinkJobs']);
  const flags = [
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
    `-Djava.io.tmpdir=${workDir}`,
    '--add-opens=java.base/java.util=ALL-UNNAMED',
    '-cp',
    `${jars}${delimiter}${jar}`,
  ];
  return (args, { isSmall }) =>
    startJvm('java', [
      ...flags,
      ...(isSmall ? ['-Xmx1g'] : [`-Xmx${HEAP_GB}g`, ...LARGE_JVM]),
      'FlinkJobs',
      ...args,
    ]);
}

/** Installs the peers if need be, and compiles their jobs. Gives each system's `start` by its name. */
export async function prepareSystems(server, workDir, isWanted) {
  const systems = {
    'Millrace DStreams': millrace(server, 'streams'),
    'Millrace SQL': millrace(server, 'queries'),
    ...(['Spark DStreams', 'Spark SQL'].some(isWanted) && (await sparkSystems(workDir))),
    ...(isWanted('Flink') && { Flink: await flinkSystem(workDir) }),
  };
  return new Map(Object.entries(systems).filter(([name]) => isWanted(name)));
}
