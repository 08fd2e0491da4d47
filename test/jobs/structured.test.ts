import { describe, expect, test } from 'vitest';
import { openServer } from '../support/server.js';

const jobOf = (
  body,
) => `import { functions, Milliseconds, SparkSession, StreamingContext, Trigger } from 'millrace';
export async function main(args) {
  const spark = SparkSession.builder().getOrCreate();
  const numbers = spark.readStream.schema('n INT').queue([[1, 2], [3]]);
  ${body}
}`;

describe('a .sql job', () => {
  const SCRIPT = `-- Two queries; the first joins a table.
    create stream clicks (at TIMESTAMP, page STRING) using csv options (path '\${1}/in', header true)
      watermark at delay of interval 0 seconds;
    CREATE TABLE titles USING json OPTIONS (path = '\${1}/\${titles}');
    CREATE VIEW titled AS SELECT c.at, title || ';' AS title FROM clicks c JOIN titles USING (page);
    CREATE SINK counts USING csv OPTIONS (path '\${1}/counts', trigger 'availableNow');
    CREATE SINK pages USING text OPTIONS (path '\${1}/pages', trigger 'availableNow');
    INSERT INTO counts SELECT title, count(*) FROM titled GROUP BY title, window(titled.at, '1 day');
    INSERT INTO pages SELECT DISTINCT page FROM clicks`;

  test('runs its queries, and the next job of its name goes on from them', async () => {
    const server = await openServer();
    const { folder } = server;
    const file = folder.write('jobs/job.SQL', Buffer.from(`\ufeff${SCRIPT}`, 'utf16le'));
    folder.write("it's.json", '{"page": "/", "title": "Home"}\n');
    for (const [day, page] of [
      [1, '/'],
      [3, '/new'],
    ]) {
      folder.write(
        `in/${day}.csv`,
        `at,page\n2026-01-0${day} 10:00:00,/\n2026-01-0${day} 11:00:00,${page}\n`,
      );
      const { id } = await server.submit({
        file,
        name: 'script',
        args: [folder.root],
        conf: { titles: "it's.json" },
      });
      expect(await server.ended(id)).toMatchObject({ state: 'success' });
    }
    const textIn = (dir) => folder.list(dir).map((name) => folder.read(`${dir}/${name}`));
    expect([textIn('counts'), textIn('pages')]).toEqual([['Home;,2\n'], ['/\n', '/new\n']]);
  });

  test.each([
    ['SELECT 1', 'The script has "SELECT" where it needs CREATE or INSERT INTO.'],
    [
      'CREATE STREAM a\n(n INT) USING json OPTIONS (path /in);',
      'in line 2, has "/" where it needs a value for path',
    ],
    [
      'CREATE STREAM a USING rate;\nINSERT INTO b SELECT * FROM a',
      'in line 2, inserts into b, which is no sink',
    ],
    ['', 'would run nothing'],
  ])('%j is refused when it is posted', async (script, message) => {
    const server = await openServer();
    await expect(server.submit({ file: server.folder.write('jobs/job.sql', script) })).rejects.toThrow(
      message.replaceAll('"', '\\"'),
    );
  });

  test('a query that cannot run ends the job at once, with its line', async () => {
    const server = await openServer();
    const script =
      'CREATE STREAM a USING rate;\nCREATE SINK b USING console;\nINSERT INTO b SELECT count(*) FROM a';
    const { id } = await server.submit({ file: server.folder.write('jobs/job.sql', script) });
    const job = await server.ended(id);
    expect(job).toMatchObject({ state: 'dead', attempt: 1 });
    expect(job.failure.message).toMatch(/^Line 3 \(b\): The query cannot run on a stream: append mode/);
  });
});

test("a query's progress and steps are reported, and its table is there before its first row", async () => {
  const server = await openServer();
  const { id } = await server.stream(
    jobOf(`await numbers.filter('n > 5').writeStream.format('memory').queryName('big').start();
      await numbers.groupBy().count().writeStream.outputMode('update').foreach(() => {}).start();`),
  );
  await server.processed(id, 6);
  expect(await server.call('POST', `/batches/${id}/sql`, { sql: 'FROM big' })).toMatchObject({
    types: ['INTEGER'],
    rows: [],
  });
  expect((await server.progress(id)).batches.at(-1).query).toMatchObject({
    name: null,
    numInputRows: 1,
    stateOperators: [{ numRowsTotal: 1 }],
  });
  const { stream, pace } = await server.call('GET', `/batches/${id}/details`);
  expect(pace.status).toBe('keepingUp');
  expect(stream.steps.map(({ operator, parentIds }) => [operator, ...parentIds].join(' '))).toEqual([
    'queue',
    'memory step-1',
    'queue',
    'aggregate stream-2-step-1',
    'foreach stream-2-step-2',
  ]);
  expect(await server.call('GET', '/metrics')).toMatch(/^millrace_job_state_rows\{.*\} 1$/m);
  expect(await server.stop(id)).toMatchObject({ state: 'killed', failure: null });
});

test('one failed query fails the job, with the line that threw', async () => {
  const server = await openServer();
  const { state, failure } = await server.run(
    jobOf(`await numbers.writeStream.foreach(() => {}).start();
      await numbers.select(functions.udf((n) => n.no.such)('n')).writeStream.format('console').start();`),
    { conf: { 'spark.yarn.maxAppAttempts': 1 } },
  );
  expect(state).toBe('dead');
  expect(failure.message).toContain('The function udf failed on [ 1 ]');
  expect(failure.stack).toMatch(/job-0\.ts:6/);
});

test.each([
  ["setTimeout(() => { throw new Error('stray'); })", 'stray'],
  ['setTimeout(() => process.exit(3))', 'The job called process.exit(3).'],
])('%s in the middle of a statement is reported as it is', async (fault, message) => {
  const server = await openServer();
  const { failure } = await server.run(
    jobOf(`let hasBegun = false;
      spark.udf.register('begin', () => { if (!hasBegun) ${fault}; hasBegun = true; });
      await spark.sql('SELECT max(begin(range)) FROM range(100000000)').collect();`),
  );
  expect(failure.message).toBe(message);
});

test('a DStream on several threads can follow a query', async () => {
  const server = await openServer();
  const { state, log } = await server.run(
    jobOf(`await (await numbers.writeStream.trigger(Trigger.AvailableNow()).foreach(({ n }) => console.log('row', n)).start()).awaitTermination();
      const ssc = new StreamingContext(Milliseconds(10));
      ssc.queueStream([[4]]).foreachPartition(([n]) => console.log('row', n));
      await ssc.start();
      await ssc.stop();`),
    { numExecutors: 2 },
  );
  expect([state, log.filter((line) => line.startsWith('row'))]).toEqual([
    'success',
    ['row 1', 'row 2', 'row 3', 'row 4'],
  ]);
});
