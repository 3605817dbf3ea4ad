"""librdkafka's mock cluster as a process: `python -m tests.cluster.mock_kafka PARTITIONS [DIR]`.

It prints its address, and ends when its input does. With DIR, it stands behind `gate`. It cannot
make topics on request, never compacts, and keeps only the last 5 MB of a partition.
"""

import asyncio
import ctypes
import sys
from importlib.metadata import files

from tests.cluster.gate import open_gate

TOPICS = ("fdi.inputs", "changelog__fdi.workers--fdi.inputs--default", "fdi.events")


async def main(partitions, certificates=None):
    (path,) = (file for file in files("confluent-kafka") if file.name.startswith("librdkafka"))
    library = ctypes.CDLL(str(path.locate()))
    library.rd_kafka_new.restype = library.rd_kafka_mock_cluster_new.restype = ctypes.c_void_p
    library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
    error = ctypes.create_string_buffer(512)
    client = ctypes.c_void_p(library.rd_kafka_new(0, None, error, ctypes.c_size_t(512)))
    cluster = ctypes.c_void_p(library.rd_kafka_mock_cluster_new(client, 1))
    for topic, count in zip(TOPICS, (partitions, partitions, 1), strict=True):
        assert library.rd_kafka_mock_topic_create(cluster, topic.encode(), int(count), 1) == 0
    port = int(library.rd_kafka_mock_cluster_bootstraps(cluster).rpartition(b":")[2])
    if certificates:
        port = await open_gate(certificates, port)
        library.rd_kafka_mock_broker_set_host_port(cluster, 1, b"127.0.0.1", port)
    print(f"127.0.0.1:{port}", flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
