"""Usage: SPEC WORK_DIR. Runs streaming queries on Spark, a file at a time. Prints their batches as JSON."""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

os.environ.update(TZ="UTC", PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
time.tzset()

from pyspark.sql import SparkSession, functions

spec_path, work_dir = sys.argv[1:]
with open(spec_path) as file:
    spec = json.load(file)

root = (
    SparkSession.builder.master("local[2]")
    .config("spark.sql.shuffle.partitions", 1)
    .config("spark.sql.session.timeZone", "UTC")
    .config("spark.sql.warehouse.dir", os.path.join(work_dir, "warehouse"))
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.ui.enabled", False)
    # These only spare a short run its fixed costs.
    .config("spark.sql.codegen.wholeStage", False)
    .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
    .config("spark.sql.streaming.checkpoint.fileChecksum.enabled", False)
    .config("spark.ui.showConsoleProgress", False)
    .getOrCreate()
)
root.sparkContext.setLogLevel("OFF")


def run(numbered):
    number, case = numbered
    spark = root.newSession()
    folder = os.path.join(work_dir, str(number))
    os.makedirs(os.path.join(folder, "in"))
    events = spark.readStream.schema(spec["schema"]).json(os.path.join(folder, "in"))
    owners = spark.createDataFrame(spec["owners"], "key STRING, owner STRING")
    events.createOrReplaceTempView("events")
    events.withWatermark("ts", "10 seconds").createOrReplaceTempView("timed")
    owners.createOrReplaceTempView("owners")
    spark.udf.register("shout", lambda text: None if text is None else text.upper() + "!", "string")
    batches = {}

    def keep(batch, batch_id):
        batches[batch_id] = [row.asDict(True) for row in batch.collect()]

    try:
        frame = eval("(" + case["code"] + ")", {**vars(functions), "spark": spark, "events": events, "owners": owners})
        writer = frame.writeStream.outputMode(case["mode"]).foreachBatch(keep)
        query = writer.option("checkpointLocation", os.path.join(folder, "checkpoint")).start()
        for step, text in enumerate(spec["files"]):
            with open(os.path.join(folder, "draft"), "w") as file:
                file.write(text)
            os.rename(os.path.join(folder, "draft"), os.path.join(folder, "in", f"{step}.json"))
            query.processAllAvailable()
        query.stop()
    except Exception as error:
        return {"refusal": str(error)[:500]}
    ran = [json.loads(each.json) for each in query.recentProgress]
    watermarks = {each["batchId"]: each.get("eventTime", {}).get("watermark") for each in ran if "addBatch" in each["durationMs"]}
    return {"batches": [{"batchId": key, "watermark": watermarks[key], "rows": rows} for key, rows in batches.items()]}


with ThreadPoolExecutor(3) as pool:
    results = list(pool.map(run, enumerate(spec["cases"])))
print("RESULT", json.dumps(results, default=lambda time: datetime.isoformat(time, timespec="milliseconds") + "Z"))
root.stop()
