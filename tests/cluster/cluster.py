"""A cluster on free ports of loopback, with each role and each broker as a process."""

import contextlib
import json
import signal
import subprocess
import sys

import httpx
from confluent_kafka import Consumer, TopicPartition

from service.cluster.kafka import Kafka
from service.cluster.settings import ClusterSettings
from service.config import read_settings
from tests.service.brokers import eventually, free_port
from tests.service.running import Installation

PATIENCE = 240  # seconds; it only ends a hung test


@contextlib.contextmanager
def mock_kafka(partitions, *certificates):
    """Yield the process, with its `address`."""
    command = [sys.executable, "-m", "tests.cluster.mock_kafka", partitions, *certificates]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(map(str, command), text=True, **pipes) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address, "the mock cluster did not start"
            yield process
        finally:
            process.kill()


class Cluster(Installation):
    """A process is known by its name, such as `worker-2`, which starts with its role."""

    def __init__(self, directory, monitors, broker, kafka, properties="", **settings):
        super().__init__(directory, monitors, broker=broker, port=free_port())
        (directory / "kafka.properties").write_text(properties)
        given = {key: value for key, value in self.given.items() if key in ("broker", "port")}
        given |= {"monitors": "monitors", "kafka": kafka, "kafka_properties": "kafka.properties"}
        (directory / "fdi.yaml").write_text(json.dumps(given | settings))
        self.processes, self._flags = {}, {}

    def start(self):
        """Its processes are started one by one, with `launch`."""

    def stop(self):
        for name in list(self.processes):
            self.end(name)

    def launch(self, name, *flags):
        """A process that was here before gets the same flags."""
        flags = self._flags.setdefault(name, flags)
        command = [sys.executable, "-m", "service", "cluster", name.partition("-")[0], *flags]
        command += ["--config", self.directory / "fdi.yaml", "--data", self.directory / name]
        with (self.directory / f"{name}.log").open("ab") as output:
            self.processes[name] = subprocess.Popen(command, stdout=output, stderr=output)

    def end(self, name, how=signal.SIGKILL):
        process = self.processes[name]
        process.send_signal(how)
        status = process.wait(PATIENCE)
        del self.processes[name]
        return status

    def log(self, name):
        return (self.directory / f"{name}.log").read_text()

    def logs(self):
        return "\n".join(
            f"--- {path.stem}\n{path.read_text()}" for path in self.directory.glob("*.log")
        )

    def wait(self, condition):
        """Like `eventually`, but a process that ends fails the test at once."""

        def holds():
            for name, process in self.processes.items():
                assert process.poll() is None, f"{name} has ended"
            with contextlib.suppress(httpx.TransportError):
                return condition()
            return False

        return eventually(holds, PATIENCE)

    def wait_until_ready(self):
        self.wait(lambda: self.http.get("/readyz").is_success)

    def counts(self):
        """Return the samples of each `MONITOR/STREAM`."""
        streams = self.get("streams", limit=1_000_000)["items"]
        return {f"{s['monitor']}/{s['stream']}": s["samples"] for s in streams}


class Backlog:
    """Asks Kafka itself how far the workers' checkpoints have come."""

    def __init__(self, cluster):
        kafka = Kafka(read_settings(ClusterSettings, cluster.directory / "fdi.yaml", {}, {}))
        kafka.wait_until_opened()
        self._places = [TopicPartition(kafka.inputs, p) for p in range(kafka.partitions)]
        self._client = Consumer({**kafka.reading, "group.id": kafka.group})
        self.close = self._client.close

    def ends(self):
        return [self._client.get_watermark_offsets(place, PATIENCE)[1] for place in self._places]

    def is_saved_up_to(self, ends):
        committed = self._client.committed(self._places, PATIENCE)
        return all(place.offset >= end for place, end in zip(committed, ends, strict=True))
