import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.HashMap;
import java.util.Iterator;
import java.util.Map;

/** What a job is asked to do, and what the jobs of all the peers share. See results.js for the file that they write. */
public record Task(
    String workload, String input, String checkpoint, String results, long triggerMs, String shownSuffix, String detail)
    implements Serializable {
  static final int CORES = Runtime.getRuntime().availableProcessors();
  static final int KAFKA_BATCH_RECORDS = 2_000_000;
  static final long AD_WINDOW_MS = 10_000;
  static final Map<String, String> KAFKA_TUNING =
      Map.of("max.poll.records", "10000", "max.partition.fetch.bytes", "4194304", "receive.buffer.bytes", "-1");
  private static final JsonFactory JSON = new JsonFactory();

  static Task of(String[] args) {
    return new Task(args[0], args[1], args[2], args[3], Long.parseLong(args[4]), args[5], args[6]);
  }

  /** Such input is `kafka://brokers/topic`. */
  boolean readsKafka() {
    return input.startsWith("kafka://");
  }

  String brokers() {
    return input.split("/")[2];
  }

  String topic() {
    return input.split("/")[3];
  }

  void show(StringBuilder rows, String key, long value) {
    if (key.endsWith(shownSuffix)) rows.append(key).append('\t').append(value).append('\n');
  }

  void write(CharSequence rows) {
    try {
      synchronized (Task.class) {
        Files.writeString(Path.of(results), rows, StandardOpenOption.APPEND);
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  void noteCommit() {
    write("\t" + System.currentTimeMillis() + "\n");
  }

  HashMap<String, String> campaigns() throws IOException {
    HashMap<String, String> campaigns = new HashMap<>();
    for (String line : Files.readAllLines(Path.of(detail))) campaigns.put(line.split("\"")[3], line.split("\"")[7]);
    return campaigns;
  }

  static String viewKey(byte[] json, int length, Map<String, String> campaigns) throws IOException {
    return viewKey(JSON.createParser(json, 0, length), campaigns);
  }

  static String viewKey(String json, Map<String, String> campaigns) throws IOException {
    return viewKey(JSON.createParser(json), campaigns);
  }

  /** The campaign and window of a view, or null for any other event. It builds no object, and decodes only three fields. */
  private static String viewKey(JsonParser parser, Map<String, String> campaigns) throws IOException {
    String ad = null;
    String type = null;
    String time = null;
    try (parser) {
      parser.nextToken();
      for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
        parser.nextToken();
        switch (name) {
          case "ad_id" -> ad = parser.getText();
          case "event_type" -> type = parser.getText();
          case "event_time" -> time = parser.getText();
          default -> parser.skipChildren();
        }
      }
    }
    if (!"view".equals(type)) return null;
    return campaigns.get(ad) + " " + Long.parseLong(time) / AD_WINDOW_MS * AD_WINDOW_MS;
  }

  /** The keys of one part of a slide's events, as `keysOf` in jobs/window-events.js gives them. */
  static Iterator<String> windowKeys(long slide, int part) {
    return java.util.stream.IntStream.range(0, 10_000 / CORES)
        .mapToObj(at -> "key-" + (((int) slide * 10_000 + at * CORES + part) * 0x9e3779b1 >>> 8) % 100_000)
        .iterator();
  }
}
