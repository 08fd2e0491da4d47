-- Keeps the table `pages` up to date, for `millrace sql` to query. The job's first argument is a folder of JSON Lines.

CREATE STREAM clicks (time TIMESTAMP, user STRING, page STRING)
USING json OPTIONS (path '${1}');

CREATE SINK pages USING memory OPTIONS (outputMode 'complete');

INSERT INTO pages
SELECT page, count(*) AS views, count(DISTINCT user) AS users, max(time) AS last_seen
FROM clicks
GROUP BY page;
