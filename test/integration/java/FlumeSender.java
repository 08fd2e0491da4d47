import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.StringReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.flume.Event;
import org.apache.flume.api.RpcClient;
import org.apache.flume.api.RpcClientFactory;
import org.apache.flume.event.EventBuilder;

/**
 * Drives the client that Flume's Avro sink uses. A line of input is "open" with properties, or "append" or "batch"
 * with bodies in hex, all parted by tabs. Each is answered with "ok" or "failed".
 */
public class FlumeSender {
  private static RpcClient client;

  public static void main(String[] args) throws Exception {
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      var words = List.of(line.split("\t", -1));
      try {
        run(words.get(0), words.subList(1, words.size()));
        System.out.println("ok");
      } catch (Exception error) {
        System.out.println("failed: " + error.toString().replace('\n', ' '));
      }
    }
    System.exit(0);
  }

  private static void run(String command, List<String> words) throws Exception {
    if (command.equals("open")) {
      var properties = new Properties();
      properties.load(new StringReader(String.join("\n", words)));
      client = RpcClientFactory.getInstance(properties);
      return;
    }
    var events = new ArrayList<Event>();
    for (var hex : words) events.add(EventBuilder.withBody(HexFormat.of().parseHex(hex), Map.of("host", "w\u00e9b")));
    if (command.equals("append")) client.append(events.get(0));
    else client.appendBatch(events);
  }
}
