-- Keeps each page's views by the minute of their Kafka timestamps. The arguments are the brokers and the topic,
-- and the database's URL is `database.url` in `conf`. It needs this table:
--
--   CREATE TABLE minute_views (minute timestamptz, page text, views bigint, PRIMARY KEY (minute, page))

CREATE STREAM clicks USING kafka OPTIONS (brokers '${1}', topics '${2}', startingOffsets 'earliest')
WATERMARK timestamp DELAY OF INTERVAL 1 HOUR;

CREATE SINK views USING postgres
OPTIONS (url '${database.url}', table 'minute_views', key 'minute,page', outputMode 'update');

INSERT INTO views
SELECT window.start AS minute, get_json_object(value, '$.page') AS page, count(*) AS views
FROM clicks
GROUP BY window(timestamp, '1 minute'), page;
