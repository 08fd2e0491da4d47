// The workloads in Millrace's Structured Streaming.
import { functions, SparkSession } from 'millrace';
import { taskOf } from './task.js';

const { from_json, timestamp_millis, window } = functions;
const AD_FIELDS = 'ad_id STRING, event_type STRING, event_time STRING';

function adEvents(spark, { kafka, input }) {
  if (!kafka) return spark.readStream.schema(AD_FIELDS).json(input);
  const records = spark.readStream.format('kafka').options(kafka).load();
  return records.select(from_json('value', AD_FIELDS).alias('event')).select('event.*');
}

const WORKLOADS = {
  ads: (spark, task) =>
    adEvents(spark, task)
      .filter("event_type = 'view'")
      .withColumn('time', timestamp_millis('event_time'))
      .withWatermark('time', '10 seconds')
      .join(spark.read.json(task.detail), 'ad_id')
      .groupBy('campaign_id', window('time', '10 seconds'))
      .count()
      .selectExpr("concat(campaign_id, ' ', unix_millis(window.start)) AS key", 'count AS total'),

  totals: (spark, { input }) =>
    spark.readStream
      .schema('key STRING, amount LONG')
      .csv(input)
      .groupBy('key')
      .agg(functions.sum('amount').alias('total')),
};

export async function main(args) {
  const task = taskOf(args);
  const spark = SparkSession.builder().getOrCreate();
  spark.streams.addListener({ onQueryProgress: task.noteCommit });
  const query = await WORKLOADS[task.workload](spark, task)
    .writeStream.outputMode('update')
    .option('checkpointLocation', task.checkpoint)
    .foreachBatch(async (batch) => {
      const rows = await batch.filter(functions.col('key').endsWith(task.shownSuffix)).collect();
      task.write(rows.map(({ key, total }) => [key, total]));
    })
    .start();
  await query.awaitTermination();
}
