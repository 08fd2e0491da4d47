import { Seconds, StreamingContext } from 'millrace';
import { report } from './report.js';

export async function main([brokers, topics]) {
  const ssc = new StreamingContext(Seconds(1));
  let length = 0;
  ssc
    .kafkaStream({ brokers, topics, startingOffsets: 'earliest' })
    .map(({ value }) => value.length)
    .reduce((a, b) => a + b)
    .foreachRDD(async (rdd) => {
      length += (await rdd.collect())[0] ?? 0;
    });
  const startMs = performance.now();
  await ssc.start();
  await ssc.stop();
  report(startMs, length);
}
