import static org.apache.spark.sql.functions.*;

import org.apache.spark.api.java.function.VoidFunction2;
import org.apache.spark.sql.*;
import org.apache.spark.sql.streaming.*;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** The workloads in Spark's Structured Streaming, with built-in functions wherever there are some. */
public class SparkQueries {
  static final StructType AD_FIELDS = StructType.fromDDL("ad_id STRING, event_type STRING, event_time STRING");

  public static void main(String[] args) throws Exception {
    Task task = Task.of(args);
    SparkSession spark = SparkSession.builder().getOrCreate();
    spark.streams().addListener(new StreamingQueryListener() {
      public void onQueryStarted(QueryStartedEvent event) {}

      public void onQueryProgress(QueryProgressEvent event) {
        task.noteCommit();
      }

      public void onQueryTerminated(QueryTerminatedEvent event) {}
    });
    Dataset<Row> results = switch (task.workload()) {
      case "words" -> lines(spark, task).select(explode(split(col("value"), " ")).as("word"));
      case "ads" -> countViews(spark, task);
      case "totals" -> spark.readStream().schema("key STRING, amount LONG").csv(task.input()).groupBy("key").sum("amount");
      default -> throw new IllegalArgumentException(task.workload());
    };
    // Words are counted batch by batch, as in the other systems, so that they need no state.
    VoidFunction2<Dataset<Row>, Long> write =
        (batch, id) -> write(task, task.workload().equals("words") ? batch.groupBy("word").count() : batch);
    results.writeStream()
        .outputMode("update")
        .option("checkpointLocation", task.checkpoint())
        .trigger(Trigger.ProcessingTime(0))
        .foreachBatch(write)
        .start()
        .awaitTermination();
  }

  static Dataset<Row> lines(SparkSession spark, Task task) {
    if (!task.readsKafka()) return spark.readStream().text(task.input());
    DataStreamReader reader = spark.readStream().format("kafka");
    Task.KAFKA_TUNING.forEach((name, value) -> reader.option("kafka." + name, value));
    return reader.option("kafka.bootstrap.servers", task.brokers())
        .option("subscribe", task.topic())
        .option("startingOffsets", "earliest")
        .option("maxOffsetsPerTrigger", Task.KAFKA_BATCH_RECORDS)
        .load()
        .select(col("value").cast("string"));
  }

  static Dataset<Row> countViews(SparkSession spark, Task task) {
    // The generator keeps the optimiser from parsing each value twice, once for the filter.
    Dataset<Row> events = task.readsKafka()
        ? lines(spark, task).select(json_tuple(col("value"), AD_FIELDS.fieldNames())).toDF(AD_FIELDS.fieldNames())
        : spark.readStream().schema(AD_FIELDS).json(task.input());
    return events.filter("event_type = 'view'")
        .withColumn("time", timestamp_millis(col("event_time").cast("long")))
        .withWatermark("time", "10 seconds")
        .join(broadcast(spark.read().json(task.detail()).cache()), "ad_id")
        .groupBy(col("campaign_id"), window(col("time"), "10 seconds"))
        .count()
        .selectExpr("concat(campaign_id, ' ', unix_millis(window.start))", "count");
  }

  /** Reads Spark's own rows, so that only the shown keys become Java strings. */
  static void write(Task task, Dataset<Row> batch) {
    batch.queryExecution().toRdd().toJavaRDD().foreachPartition(results -> {
      UTF8String suffix = UTF8String.fromString(task.shownSuffix());
      StringBuilder rows = new StringBuilder();
      results.forEachRemaining(row -> {
        if (row.getUTF8String(0).endsWith(suffix)) task.show(rows, row.getString(0), row.getLong(1));
      });
      task.write(rows);
    });
  }
}
