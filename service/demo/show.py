"""The demo: a broker, the service and some plants, in a folder that is removed at the end."""

import contextlib
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from plant_simulators import monitor_file
from service.config import Settings
from service.demo import compiling
from service.demo.plants import Exhibit, LivePlant
from service.demo.routes import demo_router
from service.mqtt.publisher import Publisher
from service.runtime import child
from service.runtime.server import Server, serving

EXHIBITS = (
    Exhibit("three-tank", "tanks-1", speed=10, head_start=100, faults=("sensor:h1@120",)),
    Exhibit("three-tank", "tanks-2", speed=10, head_start=300, seed=2),
    Exhibit("dc-motor", "motor-1", speed=0.1, head_start=1),
    Exhibit("vehicle", "car-1", speed=0.5, head_start=6),
    Exhibit("winding", "winder-1", speed=2, head_start=30),
    Exhibit("maglev", "suspension-1", speed=0.5, head_start=5),
)
_STEP = 0.1  # seconds between messages


@dataclass(frozen=True)
class Demo:
    server: Server
    plants: list[LivePlant]
    """Those that run so far."""


@contextlib.contextmanager
def demonstration(
    exhibits: Sequence[Exhibit] = EXHIBITS, port: int = 8000, mqtt_port: int = 1883
) -> Iterator[Demo]:
    """Run the first exhibit at once, and each of the others as soon as its kernels are compiled.

    A port that is taken, or is 0, gives way to a free one.
    """
    with contextlib.ExitStack() as parts:
        compiler = parts.enter_context(
            child.running(compiling.__name__, *(exhibit.plant for exhibit in exhibits))
        )
        slowly = parts.enter_context(contextlib.ExitStack())
        slowly.enter_context(compiling.interpreted())
        folder = Path(parts.enter_context(tempfile.TemporaryDirectory(prefix="fdi-demo-")))
        settings = Settings(
            monitors=folder,
            data=folder / "data",
            port=_free(port),
            mqtt_port=_free(mqtt_port),
            store_megabytes=256,
        )
        plants: list[LivePlant] = []
        server = parts.enter_context(serving(settings, [demo_router(plants)]))
        publisher = parts.enter_context(Publisher(settings.find_broker()))
        publisher.finds_service()
        stopping = threading.Event()

        def add(exhibit: Exhibit) -> None:
            if all(plant.exhibit.plant != exhibit.plant for plant in plants):
                text = monitor_file(exhibit.plant).read_bytes()
                server.service.put_monitor(exhibit.plant, text, "demo")
            plants.append(LivePlant(exhibit))

        def add_the_others() -> None:
            assert compiler.stdout is not None
            for number, exhibit in enumerate(exhibits):
                compiler.stdout.readline()
                if stopping.is_set():
                    return
                if number:
                    add(exhibit)
                else:
                    slowly.close()

        def send_samples() -> None:
            while not stopping.wait(_STEP):
                for plant in plants:
                    if samples := plant.due_samples():
                        publisher.send(plant.topic, samples)

        add(exhibits[0])
        for work in (add_the_others, send_samples):
            parts.enter_context(_in_background(work, until=[stopping.set, compiler.kill]))
        yield Demo(server, plants)


@contextlib.contextmanager
def _in_background(work: Callable[[], None], until: list[Callable[[], None]]) -> Iterator[None]:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield
    finally:
        for signal in until:
            signal()
        thread.join()


def _free(port: int) -> int:
    try:
        probe = socket.create_server(("127.0.0.1", port))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return int(probe.getsockname()[1])
