"""The baseline: spark-words.js as PySpark's DStreams, with no checkpoint."""

import json
import statistics
import sys
import threading
import time
from operator import add

from pyspark import SparkContext
from pyspark.streaming import StreamingContext

SMALL_BATCHES = 100
PARTITIONS = 2

context = SparkContext()
ssc = StreamingContext(context, 0.1)
inputs = [context.parallelize(["a b", "b c"], PARTITIONS)] * SMALL_BATCHES + [context.textFile(sys.argv[1])]
batches = []
done = threading.Event()


def note(counts):
    if done.is_set():
        return
    start = time.perf_counter()
    words = sum(counts.collect())
    batches.append((words, (time.perf_counter() - start) * 1000))
    if len(batches) == len(inputs):
        done.set()


(
    ssc.queueStream(inputs)
    .flatMap(lambda line: line.split(" "))
    .map(lambda word: (word, 1))
    .reduceByKey(add, PARTITIONS)
    .map(lambda pair: pair[1])
    .foreachRDD(note)
)
ssc.start()
done.wait()
*small, (count, wall_ms) = batches
batch_ms = statistics.median(ms for _, ms in small[SMALL_BATCHES // 2 :])
print("RESULT", json.dumps({"count": count, "wallMs": wall_ms, "batchMs": batch_ms}), flush=True)
ssc.stop()
