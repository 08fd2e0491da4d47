import { Seconds, StreamingContext } from 'millrace';

/**
 * Counts the views of each page in windows of five seconds. A record is JSON such as `{"page": "/home"}`.
 * The database's URL is `database.url` in `conf`, where its password is masked, and it needs this table:
 *
 *     CREATE TABLE page_views (window_end timestamptz, page text, views bigint)
 */
export async function main([brokers = '127.0.0.1:9092', topics = 'clicks']: string[]): Promise<void> {
  const ssc = new StreamingContext(Seconds(1));
  ssc
    .kafkaStream({ brokers, topics, startingOffsets: 'earliest' })
    .flatMap(({ value }) => (value === null ? [] : [String(JSON.parse(value).page)]))
    .countByValueAndWindow(Seconds(5), Seconds(5))
    .transform((counts, timeMs) =>
      counts.map(([page, views]) => ({ window_end: new Date(timeMs), page, views })),
    )
    .saveToPostgres({ url: ssc.conf.get('database.url') ?? '', table: 'page_views' });
  await ssc.start();
  await ssc.awaitTermination();
}
