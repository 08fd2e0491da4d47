"""Usage: succeed|fail|stay FILE. Writes a sum, from the executors, to FILE."""

import sys
import time

from pyspark import SparkContext

fate, path = sys.argv[1:]
context = SparkContext()
if fate == "fail":
    # Spark is stopped in good order, so a cluster manager sees nothing wrong with a driver in client mode.
    context.stop()
    raise ValueError("bad input")
total = context.parallelize([1, 2, 3, 4], 1).sum()
with open(path, "w") as file:
    file.write(f"{total} {context.getConf().get('spark.test.password')}")
while fate == "stay":
    time.sleep(1)
context.stop()
