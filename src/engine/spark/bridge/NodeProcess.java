package millrace.bridge;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.SocketTimeoutException;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkFiles;

/** A Node process with the bundle loaded. One that has died is replaced for the next task. */
final class NodeProcess {
  /** Holds a port and a token. Whoever connects sends the token first, since any local user can reach the port. */
  static final String ADDRESS_VARIABLE = "MILLRACE_BRIDGE";
  static final String LOOPBACK = "127.0.0.1";
  static final String ARCHIVE_NAME = "millrace-bundle";
  private static final int PATIENCE_MS = 1000;

  /** What a task threw, as JSON. */
  static final class Fault extends Exception {
    Fault(String json) {
      super(json, null, false, false);
    }
  }

  private final NodePool.Launch launch;
  private volatile Process process;
  private Wire wire;

  NodeProcess(NodePool.Launch launch) {
    this.launch = launch;
  }

  List<byte[]> run(List<byte[]> blocks) throws Exception {
    if (process == null || !process.isAlive()) start();
    Wire.Message reply;
    try {
      wire.write(Map.of(), blocks);
      reply = wire.read();
    } catch (IOException error) {
      process.waitFor(PATIENCE_MS, TimeUnit.MILLISECONDS);
      int code = process.destroyForcibly().waitFor();
      throw new IOException("Node ended with code " + code + " during a task. The executor's log has the cause. "
          + "If it ran out of memory, raise executorMemory.");
    }
    if (reply.header().path("isUnusable").asBoolean()) process.destroyForcibly().waitFor();
    if (reply.header().has("fault")) throw new Fault(reply.header().get("fault").toString());
    return reply.blocks();
  }

  void end() {
    if (process != null) process.destroyForcibly();
  }

  private void start() throws IOException {
    if (wire != null) wire.close();
    String token = UUID.randomUUID().toString();
    try (ServerSocket server = new ServerSocket(0, 0, InetAddress.getByName(LOOPBACK))) {
      server.setSoTimeout(PATIENCE_MS);
      // Its input is a pipe that stays open for as long as this JVM lives.
      ProcessBuilder builder = new ProcessBuilder(launch.command()).inheritIO().redirectInput(ProcessBuilder.Redirect.PIPE);
      builder.environment().put(ADDRESS_VARIABLE, server.getLocalPort() + " " + token);
      try {
        process = builder.start();
      } catch (IOException error) {
        throw new IOException(error.getMessage() + ". Install Node on every executor, and set millrace.spark.node to it.");
      }
      wire = new Wire(accept(server, token.getBytes(StandardCharsets.US_ASCII)));
      wire.write(Map.of("dir", SparkFiles.get(ARCHIVE_NAME)), List.of(launch.brief().value()));
    } catch (IOException | RuntimeException error) {
      end();
      process = null;
      throw error;
    }
  }

  private Socket accept(ServerSocket server, byte[] token) throws IOException {
    while (process.isAlive()) {
      Socket socket = null;
      try {
        socket = server.accept();
        socket.setSoTimeout(30 * PATIENCE_MS);
        if (MessageDigest.isEqual(token, socket.getInputStream().readNBytes(token.length))) {
          socket.setSoTimeout(0);
          return socket;
        }
      } catch (SocketTimeoutException stillStarting) {
        // It is looked at again.
      }
      if (socket != null) socket.close();
    }
    throw new IOException("Node ended with code " + process.exitValue() + " as it started: " + String.join(" ", launch.command())
        + ". Install Millrace on every executor, and set millrace.spark.installDir to its folder.");
  }
}
