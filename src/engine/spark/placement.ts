/** Where and how large a bundle's executors run on Spark. It survives a JSON round trip. */
export interface SparkPlacement {
  /** The folder that holds `bin/spark-submit`. */
  home: string;
  master: string;
  /** As Spark shows the application. */
  name: string;
  executorCount: number;
  coresPerExecutor: number;
  /** The keys of Spark's own that the request sets and the operator allows, with its queue. */
  conf: Record<string, string>;
  proxyUser: string | null;
}
