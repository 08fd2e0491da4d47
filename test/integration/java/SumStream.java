import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedList;
import java.util.List;
import org.apache.spark.SparkConf;
import org.apache.spark.streaming.Durations;
import org.apache.spark.streaming.api.java.JavaStreamingContext;

/** Usage: succeed|fail|stay FILE. Writes the sum of its first batch to FILE, and creates FILE.stopped once the stream has stopped in good order. */
public class SumStream {
  public static void main(String[] args) throws Exception {
    String fate = args[0];
    Path path = Path.of(args[1]);
    SparkConf conf = new SparkConf();
    String password = conf.get("spark.test.password");
    JavaStreamingContext context = new JavaStreamingContext(conf, Durations.seconds(1));
    var batches = new LinkedList<>(List.of(context.sparkContext().parallelize(List.of(1, 2, 3, 4), 1)));
    context.queueStream(batches).foreachRDD(rdd -> {
      if (fate.equals("fail")) throw new IllegalStateException("bad input");
      if (!Files.exists(path)) Files.writeString(path, rdd.reduce(Integer::sum) + " " + password);
    });
    context.start();
    while (!context.awaitTerminationOrTimeout(200)) {
      if (fate.equals("succeed") && Files.exists(path)) context.stop();
    }
    Files.createFile(Path.of(path + ".stopped"));
  }
}
