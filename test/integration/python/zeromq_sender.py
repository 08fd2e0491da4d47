"""Sends each line of its input, a JSON list of frames in hex, as one message. Arguments: type, bind or connect, endpoint."""

import json
import sys

import zmq

kind, way, endpoint = sys.argv[1:]
context = zmq.Context()
socket = context.socket(getattr(zmq, kind))
if kind == "XPUB":
    socket.setsockopt(zmq.XPUB_VERBOSE, 1)
handshakes = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED)
getattr(socket, way)(endpoint)
print("ready", flush=True)

for line in sys.stdin:
    if line.strip() == "await subscription":
        while socket.recv()[0] != 1:
            pass
    elif line.strip() == "await connection":
        handshakes.recv_multipart()
    else:
        socket.send_multipart([bytes.fromhex(frame) for frame in json.loads(line)])

socket.disable_monitor()
handshakes.close()
socket.close()
context.term()
