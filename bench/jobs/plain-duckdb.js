// Usage: DIR THREADS. The ad-event query as one statement over all files, with no engine.
import { report } from './report.js';

const [dir, threads] = process.argv.slice(2);
const startMs = performance.now();
const { DuckDBInstance } = await import('@duckdb/node-api');
const connection = await (await DuckDBInstance.create(':memory:', { threads })).connect();
const result = await connection.runAndReadAll(
  `SELECT campaign_id, CAST(event_time AS BIGINT) // 10000 AS slot, count(*)
  FROM read_json($1, format = 'newline_delimited', columns = {ad_id: 'VARCHAR', event_type: 'VARCHAR', event_time: 'VARCHAR'})
  JOIN read_json($2) USING (ad_id) WHERE event_type = 'view' GROUP BY ALL`,
  [`${dir}/events/*.json`, `${dir}/ads.json`],
);
report(
  startMs,
  result.getRows().reduce((sum, [, , count]) => sum + Number(count), 0),
);
