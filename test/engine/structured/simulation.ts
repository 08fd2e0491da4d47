import { openSession } from '../../support/session.js';
import { sorted } from '../../support/stream.js';
import { FED_TICKS, Life, processes, simulate } from '../simulation.js';

// The same world and the same crashes as for DStreams, under a query with every kind of state. Where its batches
// end depends on when it looks for input, so it is the rows of all batches together that must not change.

const QUERY = `
  SELECT 'event' AS kind, value AS row FROM events
  UNION ALL SELECT 'first', key || tick FROM (SELECT DISTINCT key, tick, ts FROM events)
  UNION ALL SELECT 'window', concat_ws(' ', key, unix_seconds(window.start), count(*)) FROM events GROUP BY key, window(ts, '2 seconds', '1 second')
  UNION ALL SELECT 'session', concat_ws(' ', key, count(*), max(value)) FROM events GROUP BY key, session_window(ts, '1 second')
  UNION ALL SELECT 'pair', concat_ws(' ', a.value, b.value) FROM events a LEFT JOIN events b ON a.key = b.key AND b.ts = a.ts + INTERVAL 1 SECOND`;

class QueryLife extends Life {
  async run() {
    const { world } = this;
    const databaseRoom = { threads: 1, memoryBytes: 2 ** 28, scratchDir: world.folder.path('.scratch') };
    const { spark } = openSession({ storage: this.storage(), processes, databaseRoom, stopsAtEnd: false });
    const receiver = this.receiver();
    const lines = spark.readStream
      .text(world.folder.root)
      .union(spark.readStream.schema('value STRING').receiver(receiver));
    lines
      .selectExpr('value', 'value[1] AS key', "split(value, '-')[2] AS tick", 'timestamp_seconds(tick) AS ts')
      .withWatermark('ts', '2 seconds')
      .createOrReplaceTempView('events');
    world.written.rows ??= new Map();
    const written = world.written.rows;
    const keep = async (batch, batchId) => {
      const rows = await batch.collect();
      await this.effect('output/rows', () => written.has(batchId) || written.set(batchId, rows));
    };
    // Input goes on arriving while the job is down, and must not slip into a batch that is replayed.
    world.feedUpTo(Math.min(world.fedTicks + 1, (world.caughtUpTick ?? 0) + 2));
    const query = await spark.sql(QUERY).writeStream.foreachBatch(keep).start();
    for (let tick = world.fedTicks; tick <= FED_TICKS; tick++) {
      world.feedUpTo(tick);
      await receiver.catchUp();
      await query.processAllAvailable();
      world.caughtUpTick = tick;
    }
    await query.stop({ drain: true });
    return true;
  }
}

export async function simulateQuery(options) {
  const { output, ...rest } = await simulate({ ...options, LifeKind: QueryLife });
  return { ...rest, rows: sorted(output.rows.flat()) };
}
