"""What one would write without fdi. Neither keeps anything on disk.

python -m benchmarks.speed.scripts bare|filterpy PORT
"""

import collections
import json
import socket
import sys

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.speed import masses

QUIET_ROWS = 40  # after a faulty sample, in which another belongs to the same alarm


def bare(client, _, message):
    """Parse the JSON. One comparison more lets a faulty sample show that it came through."""
    sample = json.loads(message.payload)
    if sample["y1"] > masses.LIMIT:
        _raise_alarm(client, message.topic, sample["t"])


def filterpy(client, streams, message):
    """Run the monitor's Kalman filter and its test on a batch."""
    batch, stream = json.loads(message.payload), streams[message.topic]
    kalman = stream["filter"]
    inputs = np.reshape(batch["u"], (-1, 1, 1))
    outputs = np.column_stack([batch["y1"], batch["y2"]]).reshape(-1, 2, 1)
    for t, u, y in zip(batch["t"], inputs, outputs, strict=True):
        kalman.update(y)
        if (kalman.y.T @ kalman.SI @ kalman.y).item() > masses.THRESHOLD:
            if t > stream["faulty_at"] + QUIET_ROWS * masses.PERIOD:
                _raise_alarm(client, message.topic, t)
            stream["faulty_at"] = t
        kalman.predict(u)


def _raise_alarm(client, topic, t):
    alarm = {"kind": "fault", "stream": topic.split("/")[2], "raised_at": t}
    client.publish(topic.replace("samples", "alarms"), json.dumps(alarm), qos=1)


def main(name, port):
    streams = collections.defaultdict(lambda: {"filter": masses.filterpy_filter(), "faulty_at": -9})
    client = Client(CallbackAPIVersion.VERSION2, userdata=streams)
    client.on_message = {"bare": bare, "filterpy": filterpy}[name]
    client.on_connect = lambda *_: client.subscribe("fdi/+/+/samples", qos=1)
    client.on_subscribe = lambda *_: print("subscribed", flush=True)
    client.connect("127.0.0.1", int(port))
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
