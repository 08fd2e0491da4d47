import java.util.*;
import java.util.stream.IntStream;
import org.apache.hadoop.io.LongWritable;
import org.apache.hadoop.io.Text;
import org.apache.hadoop.mapreduce.lib.input.TextInputFormat;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.Optional;
import org.apache.spark.api.java.function.Function3;
import org.apache.spark.streaming.*;
import org.apache.spark.streaming.api.java.*;
import org.apache.spark.streaming.dstream.ConstantInputDStream;
import org.apache.spark.streaming.kafka010.*;
import org.apache.spark.util.ManualClock;
import scala.Tuple2;
import scala.reflect.ClassTag;

/** The workloads as Spark's DStreams. */
public class SparkStreams {
  public static void main(String[] args) throws Exception {
    Task task = Task.of(args);
    JavaStreamingContext ssc = JavaStreamingContext.getOrCreate(task.checkpoint(), () -> create(task));
    boolean isStepped = task.workload().equals("window");
    ssc.ssc().addStreamingListener(new org.apache.spark.streaming.scheduler.StatsReportListener(1) {
      @Override
      public void onBatchCompleted(org.apache.spark.streaming.scheduler.StreamingListenerBatchCompleted batch) {
        task.noteCommit();
        if (isStepped) step(ssc);
      }
    });
    ssc.start();
    if (isStepped) step(ssc);
    ssc.awaitTermination();
  }

  /** Runs the next second's batch now, so that ten minutes pass as quickly as Spark can compute them. */
  static void step(JavaStreamingContext ssc) {
    ((ManualClock) ssc.ssc().scheduler().clock()).advance(1000);
  }

  static JavaStreamingContext create(Task task) throws Exception {
    SparkConf conf = new SparkConf()
        .set("spark.streaming.kafka.maxRatePerPartition", "" + Task.KAFKA_BATCH_RECORDS / Task.CORES);
    if (task.workload().equals("window")) conf.set("spark.streaming.clock", ManualClock.class.getName());
    JavaStreamingContext ssc = new JavaStreamingContext(conf, Durations.milliseconds(task.triggerMs()));
    ssc.checkpoint(task.checkpoint());
    JavaDStream<Tuple2<String, Long>> results = switch (task.workload()) {
      case "words" -> countWords(lines(ssc, task));
      case "ads" -> countViews(ssc, task);
      case "totals" -> runningTotals(
          lines(ssc, task).mapToPair(SparkStreams::parseAmount).reduceByKey(Long::sum, Task.CORES));
      case "window" -> slidingCounts(ssc, Integer.parseInt(task.detail()));
      default -> throw new IllegalArgumentException(task.workload());
    };
    results.foreachRDD(rdd -> rdd.foreachPartition(pairs -> {
      StringBuilder rows = new StringBuilder();
      pairs.forEachRemaining(pair -> task.show(rows, pair._1(), pair._2()));
      task.write(rows);
    }));
    return ssc;
  }

  static JavaDStream<Text> texts(JavaStreamingContext ssc, Task task) {
    return ssc.fileStream(task.input(), LongWritable.class, Text.class, TextInputFormat.class, path -> true, false)
        .map(Tuple2::_2);
  }

  static JavaDStream<byte[]> values(JavaStreamingContext ssc, Task task) {
    Map<String, Object> options = new HashMap<>();
    Task.KAFKA_TUNING.forEach((name, value) -> options.put(name, Integer.valueOf(value)));
    options.put("bootstrap.servers", task.brokers());
    options.put("group.id", UUID.randomUUID().toString());
    options.put("auto.offset.reset", "earliest");
    options.put("enable.auto.commit", false);
    options.put("key.deserializer", ByteArrayDeserializer.class);
    options.put("value.deserializer", ByteArrayDeserializer.class);
    ConsumerStrategy<byte[], byte[]> topic = ConsumerStrategies.Subscribe(List.of(task.topic()), options);
    return KafkaUtils.createDirectStream(ssc, LocationStrategies.PreferConsistent(), topic).map(record -> record.value());
  }

  static JavaDStream<String> lines(JavaStreamingContext ssc, Task task) {
    return task.readsKafka() ? values(ssc, task).map(String::new) : texts(ssc, task).map(Text::toString);
  }

  static JavaDStream<Tuple2<String, Long>> countWords(JavaDStream<String> lines) {
    return lines.flatMap(line -> Arrays.asList(line.split(" ")).iterator())
        .mapToPair(word -> new Tuple2<>(word, 1L))
        .reduceByKey(Long::sum, Task.CORES)
        .toJavaDStream();
  }

  static JavaDStream<Tuple2<String, Long>> countViews(JavaStreamingContext ssc, Task task) throws Exception {
    Map<String, String> campaigns = task.campaigns();
    JavaDStream<String> keys = task.readsKafka()
        ? values(ssc, task).map(json -> Task.viewKey(json, json.length, campaigns))
        : texts(ssc, task).map(json -> Task.viewKey(json.getBytes(), json.getLength(), campaigns));
    return runningTotals(
        keys.filter(Objects::nonNull).mapToPair(key -> new Tuple2<>(key, 1L)).reduceByKey(Long::sum, Task.CORES));
  }

  static Tuple2<String, Long> parseAmount(String line) {
    int comma = line.indexOf(',');
    return new Tuple2<>(line.substring(0, comma), Long.parseLong(line, comma + 1, line.length(), 10));
  }

  static JavaDStream<Tuple2<String, Long>> runningTotals(JavaPairDStream<String, Long> amounts) {
    Function3<String, Optional<Long>, State<Long>, Tuple2<String, Long>> add = (key, amount, state) -> {
      long total = amount.get() + (state.exists() ? state.get() : 0);
      state.update(total);
      return new Tuple2<>(key, total);
    };
    return amounts.mapWithState(StateSpec.function(add).numPartitions(Task.CORES));
  }

  static JavaDStream<Tuple2<String, Long>> slidingCounts(JavaStreamingContext ssc, int slides) {
    ClassTag<Integer> tag = ClassTag.apply(Integer.class);
    var parts = ssc.sparkContext().parallelize(IntStream.range(0, Task.CORES).boxed().toList(), Task.CORES);
    return JavaDStream.fromDStream(new ConstantInputDStream<>(ssc.ssc(), parts.rdd(), tag), tag)
        .transform((rdd, time) -> {
          long slide = time.milliseconds() / 1000 - 1;
          return rdd.flatMap(part -> Task.windowKeys(slide, part));
        })
        .mapToPair(key -> new Tuple2<>(key, 1L))
        .reduceByKeyAndWindow(Long::sum, (a, b) -> a - b, Durations.seconds(slides), Durations.seconds(1))
        .toJavaDStream();
  }
}
