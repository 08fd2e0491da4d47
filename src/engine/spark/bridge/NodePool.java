package millrace.bridge;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.broadcast.Broadcast;

/** The Node processes that serve one stream on this executor: one for each core, started when first needed. */
final class NodePool {
  record Launch(int stream, List<String> command, int cores, Broadcast<byte[]> brief) implements Serializable {}

  /** The streams as they were when a stage began. They are numbered in order. */
  record Streams(Set<Integer> open, int latest) implements Serializable {
    boolean hasEnded(int stream) {
      return stream <= latest && !open.contains(stream);
    }
  }

  private static final Map<Integer, NodePool> BY_STREAM = new HashMap<>();

  private final List<NodeProcess> all = new ArrayList<>();
  private final List<NodeProcess> idle = new ArrayList<>();
  private final Map<Integer, NodeProcess> homes = new HashMap<>();

  private NodePool(Launch launch) {
    for (int core = 0; core < launch.cores(); core++) all.add(new NodeProcess(launch));
    idle.addAll(all);
  }

  /** Also ends the pools of streams that have ended. */
  static synchronized NodePool of(Launch launch, Streams known) {
    for (int stream : List.copyOf(BY_STREAM.keySet())) {
      if (known.hasEnded(stream)) BY_STREAM.remove(stream).all.forEach(NodeProcess::end);
    }
    return BY_STREAM.computeIfAbsent(launch.stream(), stream -> new NodePool(launch));
  }

  List<byte[]> run(int home, List<byte[]> blocks) throws Exception {
    NodeProcess process = take(home);
    try {
      return process.run(blocks);
    } finally {
      giveBack(process);
    }
  }

  /** A task with a home waits for the process that has its state. */
  private synchronized NodeProcess take(int home) throws InterruptedException {
    if (home >= 0 && !homes.containsKey(home)) {
      homes.put(home, Collections.min(all, Comparator.comparing(each -> Collections.frequency(homes.values(), each))));
    }
    while (home >= 0 ? !idle.contains(homes.get(home)) : idle.isEmpty()) wait();
    NodeProcess process = home >= 0 ? homes.get(home) : idle.get(0);
    idle.remove(process);
    return process;
  }

  private synchronized void giveBack(NodeProcess process) {
    idle.add(0, process);
    notifyAll();
  }
}
