import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { until } from './process-server.js';
import { freePorts, startService } from './services.js';
import { pythonTools, runTool } from './tools.js';

const LOOPBACK = '127.0.0.1';
export const QUICK_JVM = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC';

/** Spark as PyPI has it, and the environment that keeps it on loopback. */
export async function installSpark() {
  const python = join(await pythonTools('spark'), 'python');
  const find = "import importlib.util as u; print(u.find_spec('pyspark').origin)";
  const home = dirname((await runTool(python, ['-c', find])).trim());
  const env = {
    SPARK_HOME: home,
    SPARK_LOCAL_IP: LOOPBACK,
    SPARK_LOCAL_HOSTNAME: LOOPBACK,
    PYSPARK_PYTHON: python,
  };
  return { home, python, env };
}

/** A standalone master with two workers. `status` resolves to what the master shows. End with `close`. */
export async function startSparkCluster({ coresPerWorker = 2 } = {}) {
  const spark = await installSpark();
  const dir = mkdtempSync(join(tmpdir(), 'millrace-spark-'));
  const [port, uiPort, restPort, ...workerUiPorts] = await freePorts(5);
  const master = `spark://${LOOPBACK}:${port}`;
  const status = async () => (await fetch(`http://${LOOPBACK}:${uiPort}/json/`)).json();
  const properties = `-Dspark.master.rest.port=${restPort} -Dspark.master.rest.host=${LOOPBACK} -Dspark.worker.timeout=30`;
  const env = {
    ...spark.env,
    SPARK_DAEMON_MEMORY: '256m',
    SPARK_DAEMON_JAVA_OPTS: `${QUICK_JVM} ${properties}`,
  };
  const daemon = (name, args, isReady) =>
    startService(
      join(spark.home, 'bin/spark-class'),
      [`org.apache.spark.deploy.${name}`, '--host', LOOPBACK, ...args.map(String)],
      {
        env,
        isReady,
        // Its executors and drivers are in its group, and end with it.
        detached: true,
      },
    );
  const startWorker = (workerUiPort) =>
    daemon(
      'worker.Worker',
      [
        '--webui-port',
        workerUiPort,
        '--cores',
        coresPerWorker,
        '--memory',
        '6g',
        '--work-dir',
        join(dir, `worker-${workerUiPort}`),
        master,
      ],
      (output) => output.includes('Successfully registered'),
    );
  const masterService = await daemon('master.Master', ['--port', port, '--webui-port', uiPort], status);
  const workers = await Promise.all(workerUiPorts.map(startWorker));
  return {
    ...spark,
    master,
    restUrl: `spark://${LOOPBACK}:${restPort}`,
    workers,
    status,
    /** Resolves once no application or driver is left. */
    idle: () =>
      until(async () => {
        const { activeapps, activedrivers } = await status();
        return activeapps.length + activedrivers.length === 0;
      }),
    async close() {
      await Promise.all([...workers, masterService].map((service) => service.stop()));
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
