import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { spawnServer } from '../test/support/process-server.js';
import { startSparkCluster } from '../test/support/spark.js';
import { runTool } from '../test/support/tools.js';
import { compare, jobPath, resultIn, row, runJob } from './measure.js';

const PYSPARK_JOB = fileURLToPath(new URL('./jobs/spark_words.py', import.meta.url));

export async function sparkBridge({ corpus, workDir }) {
  const { dir, words } = corpus();
  const spark = await startSparkCluster({ coresPerWorker: 1 });
  const server = await spawnServer(
    ['--data-dir', join(workDir, 'spark-data'), '--spark-home', spark.home, '--spark-master', spark.master],
    { cwd: new URL('..', import.meta.url), env: spark.env },
  );
  const ours = (conf) => () =>
    runJob(
      server,
      { file: jobPath('spark-words'), args: [dir], numExecutors: 2, executorMemory: '1g', conf },
      words,
    );
  const submit = [`--master=${spark.master}`, '--conf=spark.log.level=WARN', PYSPARK_JOB, dir];
  try {
    const { bridged, embedded, python } = await compare(
      {
        bridged: ours({ 'millrace.engine': 'spark' }),
        embedded: ours({}),
        python: async () =>
          resultIn(await runTool(join(spark.home, 'bin/spark-submit'), submit, { env: spark.env }), words),
      },
      3,
    );
    const rate = ({ wallMs }) => words / wallMs;
    return [
      row(
        "Word count on Spark, 200 MB: words a second, against PySpark's DStreams",
        rate(bridged),
        rate(python),
        'k/s',
        ['≥', 3],
      ),
      row('The same, against the embedded engine', rate(bridged), rate(embedded), 'k/s'),
      row(
        "A small batch of two stages on Spark, against PySpark's DStreams",
        bridged.batchMs,
        python.batchMs,
        'ms',
      ),
      row('The same, against the embedded engine', bridged.batchMs, embedded.batchMs, 'ms'),
    ];
  } finally {
    await server.signal('SIGTERM');
    await spark.close();
  }
}
