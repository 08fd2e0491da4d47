import { SparkSession, Trigger } from 'millrace';

const CHANGED_KEYS = 1000;
const BATCHES = 200;

/** Fills a count with keys, and then times batches that each touch keys from all over it. */
export async function main([keyCount]) {
  const spark = SparkSession.builder().getOrCreate();
  const later = Array.from({ length: BATCHES }, (_, first) => [[first, keyCount / CHANGED_KEYS]]);
  const query = await spark.readStream
    .schema('first LONG, step LONG')
    .queue([[[0, 1]], ...later])
    .selectExpr(`'key-' || unnest(range(first % step, ${Number(keyCount)}, step)) AS key`)
    .groupBy('key')
    .count()
    .writeStream.outputMode('update')
    .trigger(Trigger.AvailableNow())
    .foreachBatch(() => undefined)
    .start();
  await query.awaitTermination();
  const recent = query.recentProgress;
  const batchMs = recent.reduce((sum, { batchDuration }) => sum + batchDuration, 0) / recent.length;
  console.log(`RESULT ${JSON.stringify({ count: recent.at(-1).stateOperators[0].numRowsTotal, batchMs })}`);
}
