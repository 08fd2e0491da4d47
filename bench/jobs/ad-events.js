import { functions, SparkSession, Trigger } from 'millrace';
import { report } from './report.js';

const { timestamp_millis, window } = functions;
const FIELDS = ['user_id', 'page_id', 'ad_id', 'ad_type', 'event_type', 'event_time', 'ip_address'];

/** Resolves to the sum of the windows' last counts. */
async function countViews(dir, options, onProgress = () => undefined) {
  const spark = SparkSession.builder().getOrCreate();
  const counts = new Map();
  spark.streams.addListener({ onQueryProgress: onProgress });
  const query = await spark.readStream
    .schema(FIELDS.map((name) => `${name} STRING`).join())
    .options(options)
    .json(`${dir}/events`)
    .filter("event_type = 'view'")
    .withColumn('time', timestamp_millis('event_time'))
    .withWatermark('time', '10 seconds')
    .join(spark.read.json(`${dir}/ads.json`), 'ad_id')
    .groupBy('campaign_id', window('time', '10 seconds'))
    .count()
    .writeStream.outputMode('update')
    .trigger(Trigger.AvailableNow())
    .foreach((row) => counts.set(`${row.campaign_id} ${row.window.start.getTime()}`, row.count))
    .start();
  await query.awaitTermination();
  return [...counts.values()].reduce((sum, count) => sum + count, 0);
}

export async function main([dir]) {
  const startMs = performance.now();
  report(startMs, await countViews(dir, {}));
}

export async function fileByFile([dir]) {
  const batches = [];
  const note = ({ progress }) =>
    batches.push({ ms: progress.batchDuration, mb: process.memoryUsage.rss() / 2 ** 20 });
  const count = await countViews(dir, { maxFilesPerTrigger: 1 }, note);
  const median = (from, field) =>
    batches
      .slice(from, from + 100)
      .map((batch) => batch[field])
      .sort((a, b) => a - b)[50];
  const figures = {
    earlyMs: median(100, 'ms'),
    lateMs: median(900, 'ms'),
    earlyMb: median(100, 'mb'),
    lateMb: median(900, 'mb'),
  };
  console.log(`RESULT ${JSON.stringify({ count, ...figures })}`);
}
