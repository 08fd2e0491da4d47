import { Milliseconds, Seconds, StateSpec, StreamingContext } from 'millrace';

const add = (a, b) => a + b;
const discard = () => undefined;

/** Every kind of state, over keys that come and go. A line is a word and a user. */
export async function main([input, checkpoint, database]) {
  const ssc = new StreamingContext(Milliseconds(200));
  ssc.checkpoint(checkpoint);
  const lines = ssc.textFileStream(input).cache();
  const users = lines.map((line) => [line.split(' ')[1], 1]);
  const visit = (_user, one, state) =>
    void (state.isTimingOut() || state.update((state.getOption() ?? 0) + one));
  users.mapWithState(StateSpec.function(visit).timeout(Seconds(30))).foreachRDD(discard);
  users.reduceByKeyAndWindow(Math.max, Seconds(60), Seconds(1)).foreachRDD(discard);
  lines
    .flatMap((line) => line.split(' '))
    .countByValueAndWindow(Seconds(60), Seconds(1))
    .foreachRDD(discard);
  lines
    .map((line) => [line.split(' ')[0], 1])
    .updateStateByKey((ones, total = 0) => ones.reduce(add, total))
    .saveToSqlite(database, { table: 'totals', columns: ['word', 'total'], key: ['word'] });
  await ssc.start();
  await ssc.awaitTermination();
}
