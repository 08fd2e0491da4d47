// The jobs of the chaos run. Every event is a number, counted from 0, and each output must hold each one once.
import { setTimeout as sleep } from 'node:timers/promises';
import { Milliseconds, Receiver, SparkSession, StreamingContext, Trigger } from 'millrace';

export const KEYS = 1000;
export const QUERY_COUNT = 4;
const EVENTS_PER_STORE = 20;

class Counting extends Receiver {
  async onStart(next = 0) {
    for (let first = next; !this.isStopped(); first += EVENTS_PER_STORE) {
      const cursor = first + EVENTS_PER_STORE;
      await this.storeAll(
        Array.from({ length: EVENTS_PER_STORE }, (_, at) => first + at),
        { cursor },
      );
      console.log(`acknowledged ${cursor}`);
      await sleep(5);
    }
  }
}

async function run(outDir, eventsOf) {
  const ssc = new StreamingContext(Milliseconds(50));
  const events = eventsOf(ssc).cache();
  const database = `${outDir}/results.db`;
  events.saveAsTextFiles(`${outDir}/parts/batch`);
  events.saveToSqlite(database, { table: 'appended', columns: ['event'] });
  events
    .window(Milliseconds(500), Milliseconds(500))
    .saveToSqlite(database, { table: 'windowed', columns: ['event'] });
  events
    .map((event) => [event % KEYS, event])
    .mapWithState((key, event, state) => {
      const [count, sum] = state.getOption() ?? [0, 0];
      state.update([count + 1, sum + event]);
      return [key, count + 1, sum + event];
    })
    .saveToSqlite(database, { table: 'totals', columns: ['key', 'count', 'sum'], key: 'key' });
  await ssc.start();
  await ssc.awaitTermination();
}

export const fromFiles = ([outDir, inDir]) => run(outDir, (ssc) => ssc.textFileStream(inDir).map(Number));

export const fromReceiver = ([outDir]) => run(outDir, (ssc) => ssc.receiverStream(new Counting()));

/** An event is also its own time, in milliseconds. */
export async function structured([outDir, inDir]) {
  const spark = SparkSession.builder().getOrCreate();
  spark.readStream
    .text(inDir)
    .selectExpr('CAST(value AS LONG) AS event', 'timestamp_millis(value) AS ts')
    .withWatermark('ts', '2 seconds')
    .createOrReplaceTempView('events');
  const start = (name, sql, configure) =>
    configure(spark.sql(sql).writeStream.queryName(name).trigger(Trigger.ProcessingTime(200))).start();
  const toTable = (table) => (writer) =>
    writer.format('sqlite').options({ path: `${outDir}/results.db`, table });
  await start('parts', 'SELECT event FROM events', (writer) =>
    writer.format('text').option('path', `${outDir}/parts`),
  );
  // Each event is doubled and made unique again, and then passes a join of streams and a window.
  await start(
    'windowed',
    `WITH single AS (SELECT DISTINCT event, ts FROM events, range(2)),
      joined AS (SELECT a.event, a.ts FROM single a LEFT JOIN events b ON b.ts = a.ts + INTERVAL 1 SECOND AND b.event % 2 = 0)
    SELECT unnest(list(event)) AS event FROM joined GROUP BY window(ts, '3 seconds')`,
    toTable('windowed'),
  );
  await start('appended', 'SELECT event FROM events', toTable('appended'));
  await start(
    'totals',
    `SELECT event % ${KEYS} AS key, count(*) AS count, sum(event) AS sum FROM events GROUP BY key`,
    (writer) => toTable('totals')(writer).outputMode('update').option('key', 'key'),
  );
  await spark.streams.awaitAnyTermination();
}
