package millrace.bridge;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.Socket;
import java.util.ArrayList;
import java.util.List;

/** The JVM's end of a connection to Node. A message is a header in JSON and blocks of bytes, as in wire.ts. */
final class Wire implements Closeable {
  static final ObjectMapper JSON = new ObjectMapper();

  record Message(JsonNode header, List<byte[]> blocks) {}

  private final Socket socket;
  private final DataInputStream in;
  private final DataOutputStream out;

  Wire(Socket socket) throws IOException {
    this.socket = socket;
    socket.setTcpNoDelay(true);
    in = new DataInputStream(new BufferedInputStream(socket.getInputStream(), 1 << 16));
    out = new DataOutputStream(new BufferedOutputStream(socket.getOutputStream(), 1 << 16));
  }

  Message read() throws IOException {
    int count = in.readInt();
    List<byte[]> parts = new ArrayList<>(count);
    for (int at = 0; at < count; at++) parts.add(new byte[in.readInt()]);
    for (byte[] part : parts) in.readFully(part);
    return new Message(JSON.readTree(parts.remove(0)), parts);
  }

  synchronized void write(Object header, List<byte[]> blocks) throws IOException {
    List<byte[]> parts = new ArrayList<>(blocks);
    parts.add(0, JSON.writeValueAsBytes(header));
    out.writeInt(parts.size());
    for (byte[] part : parts) out.writeInt(part.length);
    for (byte[] part : parts) out.write(part);
    out.flush();
  }

  @Override
  public void close() throws IOException {
    socket.close();
  }
}
