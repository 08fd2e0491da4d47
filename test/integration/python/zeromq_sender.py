"""Sends each line of its input, a JSON list of frames in hex, as one message. Arguments: type, bind or connect, endpoint."""

import json
import sys

import zmq

kind, way, endpoint = sys.argv[1:]
context = zmq.Context()
socket = context.socket(getattr(zmq, kind))
if kind == "XPUB":
    socket.setsockopt(zmq.XPUB_VERBOSE, 1)
getattr(socket, way)(endpoint)
print("ready", flush=True)

for line in sys.stdin:
    if line.strip() == "await subscription":
        while socket.recv()[0] != 1:
            pass
    else:
        socket.send_multipart([bytes.fromhex(frame) for frame in json.loads(line)])

socket.close()
context.term()
