import java.time.Duration;
import java.util.*;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.FlatMapFunction;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.api.common.typeinfo.*;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.reader.TextLineInputFormat;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.operators.*;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.util.Collector;

/** The workloads in Flink's DataStream API, in one JVM, with state on the heap. */
public class FlinkJobs {
  static final TypeInformation<Tuple2<String, Long>> PAIR = Types.TUPLE(Types.STRING, Types.LONG);
  static final KeySelector<Tuple2<String, Long>, String> KEY = pair -> pair.f0;

  public static void main(String[] args) throws Exception {
    Task task = Task.of(args);
    StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment(configure(task));
    DataStream<Tuple2<String, Long>> results = switch (task.workload()) {
      case "words" -> countWords(lines(env, task));
      case "ads" -> runningTotals(views(env, task).transform("local sum", PAIR, new BatchSum()));
      case "totals" -> runningTotals(lines(env, task).map(FlinkJobs::parseAmount, PAIR));
      default -> throw new IllegalArgumentException(task.workload());
    };
    results.transform("results", Types.VOID, new Results(task));
    env.execute();
  }

  static Configuration configure(Task task) {
    Map<String, String> conf = new HashMap<>();
    for (String host : List.of("jobmanager.bind-host", "taskmanager.bind-host", "taskmanager.host", "rest.bind-address"))
      conf.put(host, "127.0.0.1");
    conf.put("parallelism.default", "" + Task.CORES);
    conf.put("pipeline.object-reuse", "true");
    conf.put("restart-strategy.type", "none");
    conf.put("execution.checkpointing.dir", "file://" + task.checkpoint());
    // A pause, so that a large state is not being written all the time.
    conf.put("execution.checkpointing.interval", task.triggerMs() + " ms");
    conf.put("execution.checkpointing.min-pause", task.triggerMs() + " ms");
    return Configuration.fromMap(conf);
  }

  static DataStream<byte[]> values(StreamExecutionEnvironment env, Task task) {
    var source = KafkaSource.<byte[]>builder().setBootstrapServers(task.brokers()).setTopics(task.topic());
    Task.KAFKA_TUNING.forEach(source::setProperty);
    source.setValueOnlyDeserializer(new AbstractDeserializationSchema<>(byte[].class) {
      @Override
      public byte[] deserialize(byte[] value) {
        return value;
      }
    });
    return env.fromSource(source.build(), WatermarkStrategy.noWatermarks(), "kafka");
  }

  static DataStream<String> lines(StreamExecutionEnvironment env, Task task) {
    var files = FileSource.forRecordStreamFormat(new TextLineInputFormat(), new Path(task.input()))
        .monitorContinuously(Duration.ofMillis(100));
    return env.fromSource(files.build(), WatermarkStrategy.noWatermarks(), "files");
  }

  static DataStream<Tuple2<String, Long>> countWords(DataStream<String> lines) {
    FlatMapFunction<String, Tuple2<String, Long>> split = (line, out) -> {
      for (String word : line.split(" ")) out.collect(Tuple2.of(word, 1L));
    };
    return lines.flatMap(split, PAIR)
        .transform("local sum", PAIR, new BatchSum())
        .keyBy(KEY, Types.STRING)
        .transform("sum", PAIR, new BatchSum());
  }

  static DataStream<Tuple2<String, Long>> views(StreamExecutionEnvironment env, Task task) throws Exception {
    Map<String, String> campaigns = task.campaigns();
    if (task.readsKafka()) {
      return values(env, task).flatMap((byte[] json, Collector<Tuple2<String, Long>> out) ->
          countOne(Task.viewKey(json, json.length, campaigns), out), PAIR);
    }
    return lines(env, task).flatMap((String json, Collector<Tuple2<String, Long>> out) ->
        countOne(Task.viewKey(json, campaigns), out), PAIR);
  }

  static void countOne(String key, Collector<Tuple2<String, Long>> out) {
    if (key != null) out.collect(Tuple2.of(key, 1L));
  }

  static Tuple2<String, Long> parseAmount(String line) {
    int comma = line.indexOf(',');
    return Tuple2.of(line.substring(0, comma), Long.parseLong(line, comma + 1, line.length(), 10));
  }

  static DataStream<Tuple2<String, Long>> runningTotals(DataStream<Tuple2<String, Long>> amounts) {
    return amounts.keyBy(KEY, Types.STRING).reduce((total, next) -> Tuple2.of(total.f0, total.f1 + next.f1));
  }

  /** Sums by key until a checkpoint or a pause, as Flink SQL's mini-batches do. It spares the shuffle most records. */
  static class BatchSum extends AbstractStreamOperator<Tuple2<String, Long>>
      implements OneInputStreamOperator<Tuple2<String, Long>, Tuple2<String, Long>> {
    private final HashMap<String, long[]> sums = new HashMap<>();
    private boolean isIdle;

    @Override
    public void open() {
      getProcessingTimeService().scheduleWithFixedDelay(timeMs -> {
        if (isIdle) flush();
        isIdle = true;
      }, 50, 50);
    }

    @Override
    public void processElement(StreamRecord<Tuple2<String, Long>> record) {
      isIdle = false;
      sums.computeIfAbsent(record.getValue().f0, key -> new long[1])[0] += record.getValue().f1;
    }

    @Override
    public void prepareSnapshotPreBarrier(long checkpointId) {
      flush();
    }

    private void flush() {
      if (sums.isEmpty()) return;
      sums.forEach((key, sum) -> output.collect(new StreamRecord<>(Tuple2.of(key, sum[0]))));
      sums.clear();
    }
  }

  /** Shows results within 50 ms, without waiting for the checkpoint that would commit them. That is in Flink's favour. */
  static class Results extends AbstractStreamOperator<Void> implements OneInputStreamOperator<Tuple2<String, Long>, Void> {
    private final Task task;
    private final StringBuilder rows = new StringBuilder();

    Results(Task task) {
      this.task = task;
    }

    @Override
    public void open() {
      getProcessingTimeService().scheduleWithFixedDelay(timeMs -> {
        if (rows.length() == 0) return;
        task.write(rows);
        task.noteCommit();
        rows.setLength(0);
      }, 50, 50);
    }

    @Override
    public void processElement(StreamRecord<Tuple2<String, Long>> record) {
      task.show(rows, record.getValue().f0, record.getValue().f1);
    }
  }
}
