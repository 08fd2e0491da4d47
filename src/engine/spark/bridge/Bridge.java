package millrace.bridge;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaSparkContext;

/** Spark's driver. It does what Millrace's driver asks, and ends when that hangs up. */
public final class Bridge {
  public static void main(String[] args) throws IOException {
    String[] address = System.getenv(NodeProcess.ADDRESS_VARIABLE).split(" ");
    Socket socket = new Socket(NodeProcess.LOOPBACK, Integer.parseInt(address[0]));
    socket.getOutputStream().write(address[1].getBytes(StandardCharsets.US_ASCII));
    Wire wire = new Wire(socket);
    SparkContext context;
    try {
      context = new SparkContext(new SparkConf());
      context.addArchive(args[0] + "#" + NodeProcess.ARCHIVE_NAME);
    } catch (Exception error) {
      wire.write(Map.of("error", String.valueOf(error.getMessage())), List.of());
      throw error;
    }
    Map<String, String> application = new HashMap<>();
    application.put("appId", context.applicationId());
    application.put("uiUrl", context.uiWebUrl().getOrElse(() -> null));
    wire.write(application, List.of());

    Stages stages = new Stages(new JavaSparkContext(context));
    ExecutorService requests = Executors.newCachedThreadPool();
    try {
      while (true) {
        Wire.Message request = wire.read();
        requests.submit(() -> answer(wire, stages, request));
      }
    } catch (IOException hungUp) {
      context.stop();
      System.exit(0);
    }
  }

  private static Void answer(Wire wire, Stages stages, Wire.Message request) throws IOException {
    JsonNode header = request.header();
    int id = header.get("id").asInt();
    try {
      Stages.Reply reply = switch (header.get("action").asText()) {
        case "open" -> stages.open(id, header, request.blocks().get(0));
        case "close" -> stages.close(header.get("stream").asInt());
        case "run" -> stages.run(id, header, request.blocks());
        case "fetch" -> stages.fetch(header.get("blocks"));
        case "release" -> stages.release(header.get("runs"));
        default -> throw new IllegalArgumentException("Unknown request " + header);
      };
      wire.write(Map.of("id", id, "places", reply.places()), reply.blocks());
    } catch (Throwable error) {
      Throwable cause = error;
      while (cause != null && !(cause instanceof NodeProcess.Fault)) cause = cause.getCause();
      if (cause != null) wire.write(Map.of("id", id, "fault", cause.getMessage()), List.of());
      else wire.write(Map.of("id", id, "error", error.toString()), List.of());
    }
    return null;
  }
}
