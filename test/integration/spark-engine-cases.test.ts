import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { audit } from '../chaos/audit.js';
import { KEYS } from '../chaos/jobs.js';
import { expectSparksResults, HAS_CASES } from '../support/dstream-cases.js';
import { mainOf, streamOf } from '../support/server.js';
import { freePorts } from '../support/services.js';
import { onSpark, PATIENT, useSparkCluster } from '../support/spark-jobs.js';

const spark = useSparkCluster();
const ONE_TRY = { 'spark.yarn.maxAppAttempts': '1' };

test.runIf(HAS_CASES)("every case from Spark's suites gives the same result on Spark", async () => {
  await expectSparksResults(await spark.openServer(), onSpark());
});

test('four queries with every kind of state move to Spark and back, and lose and duplicate nothing', async () => {
  const server = await spark.openServer();
  const { folder } = server;
  const file = server.write(
    `export * from ${JSON.stringify(fileURLToPath(new URL('../chaos/jobs.js', import.meta.url)))};`,
  );
  const eventsPerLeg = 20_000;
  folder.write('out/.keep', '');
  for (const [leg, fields] of [{}, onSpark(), {}].entries()) {
    const events = Array.from({ length: eventsPerLeg }, (_, at) => `${leg * eventsPerLeg + at}\n`);
    folder.write(`in/${leg}.txt`, events.join(''));
    const args = [folder.path('out'), folder.path('in')];
    const { id } = await server.submit({ file, className: 'structured', name: 'moved', args, ...fields });
    await server.whileAlive(
      id,
      async () => (await server.progress(id)).totals.inputRecords >= 4 * eventsPerLeg,
      PATIENT,
    );
    await server.stop(id, `?timeout=120s&drain=${leg === 2}`);
  }
  const findings = Object.values(audit(folder.path('out'), 3 * eventsPerLeg, KEYS));
  expect(findings).toMatchObject(Array(4).fill({ lost: 0, duplicated: 0 }));
});

test('on Spark, a task that throws or dies is tried again, and one that always throws names its step and record', async () => {
  const server = await spark.openServer();
  const source = mainOf(`
    const isFirst = (name) => !fs.existsSync(args[0] + name) && !fs.writeFileSync(args[0] + name, '');
    async function run(fn) {
      const ssc = new StreamingContext(Milliseconds(50));
      ssc.queueStream([[1]]).map(fn).foreachRDD(async (rdd) => console.log('got', await rdd.collect()));
      await ssc.start();
      await ssc.stop();
    }
    const loaded = await once('loaded', () => process.pid);
    await run((n) => (isFirst('/died') ? process.kill(process.pid, 'SIGKILL') : [n, loaded !== process.pid]));
    if (loaded !== process.pid && isFirst('/stumbled')) throw new Error('on the way to start()');
    await run((n) => {
      if (isFirst('/threw')) throw new Error('just once');
      return process.env.GREETING;
    });
    await run((n) => { throw new Error('always'); });`);
  const conf = { ...ONE_TRY, 'spark.executorEnv.GREETING': 'a = b\\ é' };
  const { id } = await server.post(source, onSpark({ args: [server.folder.root], numExecutors: 1, conf }));
  const { failure } = await server.ended(id, PATIENT);
  expect(failure).toMatchObject({
    message: expect.stringMatching(/^Step 2 \(map\) failed on .*1.*always/),
    stack: expect.stringContaining('job-0.ts'),
  });
  expect(await server.log(id)).toMatch(/got \[ \[ 1, true \] \].*got \[ 'a = b\\\\ é' \]/s);
  await spark.idle();
});

test("on Spark, a query that is started again finds its executors, which join with the driver's table", async () => {
  const server = await spark.openServer();
  server.folder.write('names.csv', 'id,name\n1,one\n');
  const source = `import { SparkSession, Trigger } from 'millrace';\n${mainOf(`
    const spark = SparkSession.builder().getOrCreate();
    const names = spark.read.option('header', true).schema('id INT, name STRING').csv(args[0]);
    const counts = spark.readStream.schema('id INT').queue([[[1], [1], [2]]]).join(names, 'id').groupBy('name').count();
    const run = async (writer) => (await writer.trigger(Trigger.AvailableNow()).start()).awaitTermination();
    const writerOf = (frame) => frame.writeStream.outputMode('complete');
    await run(writerOf(counts).foreachBatch(() => Promise.reject(new Error('no')))).then(() => process.exit(3), () => {});
    spark.streams.addListener({ onQueryStarted: () => fs.rmSync(args[0], { force: true }) });
    await run(writerOf(counts).format('memory').queryName('counts'));
    const again = spark.readStream.schema('name STRING').queue([[['one']]]).join(spark.table('counts'), 'name');
    await run(again.writeStream.foreachBatch(async (batch) => console.log(JSON.stringify(await batch.collect()))));`)}`;
  const { id } = await server.post(
    source,
    onSpark({ args: [server.folder.path('names.csv')], conf: ONE_TRY }),
  );
  expect(await server.ended(id, PATIENT)).toMatchObject({ state: 'success', failure: null });
  expect(await server.log(id)).toMatch(/runs on the driver alone.*\[\{"name":"one","count":2\}\]/s);
});

test.each([
  [{ 'millrace.spark.node': '/no/node' }, /\/no\/node.*Install Node on every executor/],
  [{ 'millrace.spark.installDir': '/no/millrace' }, /Install Millrace on every executor/],
])('executors that lack %j fail the job, which says what to install', async (conf, cause) => {
  const server = await spark.openServer();
  const { id } = await server.post(
    streamOf('ssc.queueStream([[1]]).print();'),
    onSpark({ numExecutors: 1, conf: { ...ONE_TRY, ...conf } }),
  );
  expect((await server.ended(id, PATIENT)).failure.message).toMatch(cause);
});

test('a master that is not there fails the job, which names it', async () => {
  const master = `spark://127.0.0.1:${await freePorts(1)}`;
  const server = await spark.openServer(undefined, master);
  const { id } = await server.post(streamOf('ssc.queueStream([[1]]).print();'), onSpark({ conf: ONE_TRY }));
  expect((await server.ended(id, PATIENT)).failure.message).toContain(
    `Spark at ${master} could not run the job: the cluster did not answer`,
  );
});
