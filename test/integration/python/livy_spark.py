"""Usage: URL FIELDS [FILE]. Submits with the livy package, and waits for the end. With FILE it kills the job once that exists."""

import json
import os
import sys
import time

from livy import LivyBatch, SessionState

url, fields, *kill_after = sys.argv[1:]
batch = LivyBatch.create(url, **json.loads(fields))
if kill_after:
    while (state := batch.state) == SessionState.STARTING or (
        state == SessionState.RUNNING and not os.path.exists(kill_after[0])
    ):
        time.sleep(0.5)
    batch.kill()
else:
    state = batch.wait()
print("RESULT", json.dumps({"id": batch.batch_id, "state": state.value}))
