/** Times are counted in microseconds, because DuckDB's calendar arithmetic is many times slower. */
const OWN = [
  'millrace_from_json(text, structure) AS from_json(TRY_CAST(CAST(text AS VARCHAR) AS JSON), structure)',
  'millrace_floor(n, step) AS n - (n % step + step) % step',
  'millrace_window_start(t, slide, shift, pane) AS millrace_floor(epoch_us(t) - shift, slide) + shift - pane * slide',
  "millrace_to_long(x) AS CASE WHEN typeof(x) LIKE 'TIMESTAMP%' THEN millrace_floor(epoch_us(CAST(x AS TIMESTAMPTZ)), 1000000) // 1000000 ELSE CAST(x AS BIGINT) END",
  "millrace_to_time(x) AS CASE WHEN regexp_matches(typeof(x), 'INT|DOUBLE|FLOAT|DECIMAL') THEN to_timestamp(CAST(x AS DOUBLE)) ELSE CAST(x AS TIMESTAMPTZ) END",
  'millrace_session(s, e) AS {start: make_timestamptz(s), "end": make_timestamptz(e)}',
  'millrace_window(s, length) AS millrace_session(s, s + length)',
  'millrace_session_end(t, gap) AS epoch_us(t) + epoch_us(CAST(gap AS INTERVAL))',
];

/** Spark's functions, where DuckDB has no other use for the name. */
const SPARKS = [
  'explode(items) AS unnest(items)',
  'explode_outer(items) AS unnest(CASE WHEN len(items) > 0 THEN items ELSE [NULL] END)',
  'get_json_object(text, path) AS try(json_extract_string(text, path))',
  'window_time(w) AS make_timestamptz(epoch_us(w."end") - 1)',
  'timestamp_micros(n) AS make_timestamptz(CAST(n AS BIGINT))',
  'timestamp_millis(n) AS make_timestamptz(CAST(n AS BIGINT) * 1000)',
  'timestamp_seconds(n) AS make_timestamptz(CAST(CAST(n AS DOUBLE) * 1000000 AS BIGINT))',
  'unix_micros(t) AS epoch_us(t)',
  'unix_millis(t) AS millrace_floor(epoch_us(t), 1000) // 1000',
  'unix_seconds(t) AS millrace_floor(epoch_us(t), 1000000) // 1000000',
  'to_date(t) AS CAST(t AS DATE)',
  'nvl(a, b) AS coalesce(a, b)',
  'size(items) AS len(items)',
  'sort_array(items) AS list_sort(items)',
  'collect_list(x) AS coalesce(list(x) FILTER (x IS NOT NULL), [])',
  'collect_set(x) AS list_sort(coalesce(list(DISTINCT x) FILTER (x IS NOT NULL), []))',
];

export const SET_UP = [
  "SET GLOBAL TimeZone = 'UTC'",
  'CREATE TYPE timestamp_ntz AS TIMESTAMP',
  ...[...OWN, ...SPARKS].map((macro) => `CREATE MACRO ${macro}`),
].join(';');
