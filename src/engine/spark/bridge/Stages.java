package millrace.bridge;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.HashPartitioner;
import org.apache.spark.SparkEnv;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.storage.BlockManagerId;
import org.apache.spark.storage.StorageLevel;
import scala.Tuple2;
import scala.collection.immutable.Seq;
import scala.jdk.javaapi.CollectionConverters;
import scala.reflect.ClassTag;

/**
 * Runs a list of Millrace's tasks as one Spark job. A task's first block goes to the driver. Spark keeps the others, shuffles
 * them to the later tasks that name them, and computes them again if they are lost.
 */
final class Stages {
  /** `places` says where each task ran. */
  record Reply(List<String> places, List<byte[]> blocks) {
    static final Reply NONE = new Reply(List.of(), List.of());
  }

  /** Tasks with the same `home`, unless it is negative, go to the same process of an executor. */
  private record Task(byte[] bytes, int home, int inputCount) implements Serializable {}

  private record Output(String place, List<byte[]> blocks) implements Serializable {}

  /** Takes a block of an output to a position among a task's inputs. */
  private record Route(int block, int task, int position) implements Serializable {}

  private record Input(int position, byte[] bytes) implements Serializable {}

  private final JavaSparkContext context;
  private final Map<Integer, NodePool.Launch> streams = new ConcurrentHashMap<>();
  private final Map<Integer, JavaRDD<Output>> runs = new ConcurrentHashMap<>();
  private final Map<Integer, JavaRDD<Input>> shuffles = new ConcurrentHashMap<>();
  private int latestStream;

  Stages(JavaSparkContext context) {
    this.context = context;
  }

  synchronized Reply open(int stream, JsonNode request, byte[] brief) {
    latestStream = Math.max(latestStream, stream);
    List<String> command = new ArrayList<>();
    request.get("command").forEach(word -> command.add(word.asText()));
    streams.put(stream, new NodePool.Launch(stream, command, request.get("cores").asInt(), context.broadcast(brief)));
    return Reply.NONE;
  }

  Reply close(int stream) {
    streams.remove(stream).brief().destroy();
    return Reply.NONE;
  }

  Reply run(int run, JsonNode request, List<byte[]> blocks) {
    List<Tuple2<Task, Seq<String>>> placed = new ArrayList<>();
    List<JsonNode> wanted = new ArrayList<>();
    for (JsonNode task : request.get("tasks")) {
      List<String> places = task.hasNonNull("place") ? List.of(task.get("place").asText()) : List.of();
      Task own = new Task(blocks.get(placed.size()), task.get("home").asInt(), task.get("inputs").size());
      placed.add(new Tuple2<>(own, toScala(places)));
      wanted.add(task.get("inputs"));
    }
    ClassTag<Task> tag = ClassTag.apply(Task.class);
    JavaRDD<Task> tasks = JavaRDD.fromRDD(context.sc().makeRDD(toScala(placed), tag), tag);
    NodePool.Launch launch = streams.get(request.get("stream").asInt());
    NodePool.Streams known = knownStreams();
    JavaRDD<Output> outputs;
    if (wanted.stream().allMatch(JsonNode::isEmpty)) {
      outputs = tasks.map(task -> compute(launch, known, task, Collections.emptyIterator()));
    } else {
      JavaRDD<Input> inputs = route(wanted).partitionBy(new HashPartitioner(wanted.size())).values();
      shuffles.put(run, inputs);
      outputs = tasks.zipPartitions(inputs, (task, own) -> List.of(compute(launch, known, task.next(), own)).iterator());
    }
    runs.put(run, outputs.persist(StorageLevel.MEMORY_AND_DISK()));
    context.setJobDescription(request.get("description").asText());
    List<Output> heads = outputs.map(output -> new Output(output.place(), List.of(output.blocks().get(0)))).collect();
    return new Reply(heads.stream().map(Output::place).toList(), heads.stream().map(head -> head.blocks().get(0)).toList());
  }

  Reply fetch(JsonNode wanted) {
    byte[][] blocks = new byte[wanted.size()][];
    context.setJobDescription("Records for the driver");
    for (Input input : route(List.of(wanted)).values().collect()) blocks[input.position()] = input.bytes();
    return new Reply(List.of(), Arrays.asList(blocks));
  }

  Reply release(JsonNode ids) {
    for (JsonNode id : ids) {
      JavaRDD<Input> inputs = shuffles.remove(id.asInt());
      if (inputs != null) inputs.rdd().cleanShuffleDependencies(false);
      JavaRDD<Output> outputs = runs.remove(id.asInt());
      if (outputs != null) outputs.unpersist(false);
    }
    return Reply.NONE;
  }

  private synchronized NodePool.Streams knownStreams() {
    return new NodePool.Streams(Set.copyOf(streams.keySet()), latestStream);
  }

  /** Labels blocks with the tasks that want them. Each task names its own as [run, task, block]. */
  private JavaPairRDD<Integer, Input> route(List<JsonNode> wanted) {
    Map<Integer, Map<Integer, List<Route>>> routesByRun = new HashMap<>();
    for (int task = 0; task < wanted.size(); task++) {
      int position = 0;
      for (JsonNode name : wanted.get(task)) {
        routesByRun
            .computeIfAbsent(name.get(0).asInt(), run -> new HashMap<>())
            .computeIfAbsent(name.get(1).asInt(), maker -> new ArrayList<>())
            .add(new Route(name.get(2).asInt(), task, position++));
      }
    }
    return routesByRun.entrySet().stream()
        .map(entry -> send(runs.get(entry.getKey()), entry.getValue()))
        .reduce(JavaPairRDD::union)
        .orElseThrow();
  }

  private static JavaPairRDD<Integer, Input> send(JavaRDD<Output> outputs, Map<Integer, List<Route>> routesByMaker) {
    return JavaPairRDD.fromJavaRDD(outputs.mapPartitionsWithIndex((maker, output) -> {
      List<byte[]> blocks = output.next().blocks();
      return routesByMaker.getOrDefault(maker, List.of()).stream()
          .map(route -> new Tuple2<>(route.task(), new Input(route.position(), blocks.get(route.block()))))
          .iterator();
    }, false));
  }

  private static Output compute(NodePool.Launch launch, NodePool.Streams known, Task task, Iterator<Input> inputs) throws Exception {
    byte[][] blocks = new byte[1 + task.inputCount()][];
    blocks[0] = task.bytes();
    inputs.forEachRemaining(input -> blocks[1 + input.position()] = input.bytes());
    BlockManagerId here = SparkEnv.get().blockManager().blockManagerId();
    String place = "executor_" + here.host() + "_" + here.executorId();
    return new Output(place, NodePool.of(launch, known).run(task.home(), Arrays.asList(blocks)));
  }

  private static <Item> Seq<Item> toScala(List<Item> items) {
    return CollectionConverters.asScala(items).toList();
  }
}
