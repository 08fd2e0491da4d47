import { Milliseconds, StreamingContext } from 'millrace';

const SMALL_BATCHES = 100;
const add = (a, b) => a + b;

/** Resolves to the time and the words of each batch. */
async function countWords(linesOf, batchCount) {
  const ssc = new StreamingContext(Milliseconds(10));
  const batches = [];
  let words;
  linesOf(ssc)
    .flatMap((line) => line.split(' '))
    .map((word) => [word, 1])
    .reduceByKey(add)
    .map(([, count]) => count)
    .foreachRDD(async (rdd) => {
      words = (await rdd.collect()).reduce(add, 0);
    });
  ssc.addStreamingListener({
    onBatchCompleted({ processingTimeMs }) {
      if (batches.push({ processingTimeMs, words }) === batchCount) ssc.stop({ graceful: false });
    },
  });
  await ssc.start();
  await (batchCount ? ssc.awaitTermination() : ssc.stop());
  return batches;
}

/** The small batches also warm the JVMs up. The corpus is a new stream, so its time includes starting Node on the executors. */
export async function main([corpusDir]) {
  const small = await countWords((ssc) => ssc.constantStream(['a b', 'b c']), SMALL_BATCHES);
  const large = await countWords((ssc) => ssc.textFileStream(corpusDir));
  const lateMs = small
    .slice(SMALL_BATCHES / 2)
    .map((batch) => batch.processingTimeMs)
    .sort((a, b) => a - b);
  const sumOf = (field) => large.map((batch) => batch[field]).reduce(add, 0);
  const result = {
    count: sumOf('words'),
    wallMs: sumOf('processingTimeMs'),
    batchMs: lateMs[lateMs.length / 2],
  };
  console.log(`RESULT ${JSON.stringify(result)}`);
}
