import { functions, SparkSession } from 'millrace';

const { window } = functions;

/** Counts each page's views by the minute, and prints a minute once it is over. Arguments: a folder of JSON Lines. */
export class PageViews {
  static async main([folder]: string[]): Promise<void> {
    if (!folder) throw new Error('Give the folder to watch as the first argument.');
    const spark = SparkSession.builder().getOrCreate();
    const query = await spark.readStream
      .schema('time TIMESTAMP, user STRING, page STRING')
      .json(folder)
      .withWatermark('time', '2 minutes')
      .dropDuplicates('user', 'time')
      .groupBy(window('time', '1 minute'), 'page')
      .count()
      .select('window.start', 'page', 'count')
      .writeStream.format('console')
      .start();
    await query.awaitTermination();
  }
}
