"""`fdi cluster`: the service on many machines, with Kafka between its three roles."""

import importlib.util
import logging
import signal
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.errors import UserError

if TYPE_CHECKING:
    from service.cluster.settings import ClusterSettings

log = logging.getLogger(__name__)

app = typer.Typer(
    no_args_is_help=True,
    help="""Run the service on many machines: bridges, workers and one API, with Kafka between.

    Start them in any order. They need the `cluster` extra, and take the settings of `fdi serve`.
    """,
)

Config = Annotated[Path | None, typer.Option(metavar="FILE", help="A YAML file of settings.")]
Data = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where state is kept. Default: fdi-data.")
]
Kafka = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Kafka's brokers. Default: 127.0.0.1:9092.")
]
Broker = Annotated[str | None, typer.Option(metavar="URL", help="Such as mqtt://HOST:1883.")]


@app.command()
def bridge(
    config: Config = None,
    data: Data = None,
    kafka: Kafka = None,
    broker: Broker = None,
    topic: Annotated[
        list[str] | None,
        typer.Option(metavar="FILTER", help="Take only these topics. Give it once for each."),
    ] = None,
) -> None:
    """Carry samples from MQTT to Kafka. Several bridges split the topics with `--topic`."""
    settings = _settings(config, data=data, kafka=kafka, broker=broker)
    _need_broker(settings)
    _set_up_process(settings)

    from service.cluster.bridge import run

    run(settings, topic or ())


@app.command()
def worker(config: Config = None, data: Data = None, kafka: Kafka = None) -> None:
    """Watch a share of the streams. Add and remove workers at any time."""
    settings = _settings(config, data=data, kafka=kafka)
    _set_up_process(settings)

    with warnings.catch_warnings(record=True):  # of deprecations among Quix's dependencies
        from service.cluster.worker import run

    run(settings)


@app.command()
def api(
    config: Config = None,
    monitors: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Holds NAME.yaml files. Default: monitors.")
    ] = None,
    data: Data = None,
    kafka: Kafka = None,
    broker: Broker = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="For HTTP. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="For HTTP. Default: 8000.")] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Listen beyond loopback with no token.")
    ] = False,
) -> None:
    """Serve the fleet's REST routes, page and metrics, and publish its alarms. Run only one."""
    flags = {"monitors": monitors, "host": host, "port": port, "insecure": insecure or None}
    settings = _settings(config, data=data, kafka=kafka, broker=broker, **flags)
    _need_broker(settings)

    from service.cluster.api import running
    from service.config import check_exposure
    from service.runtime.server import Process, answering, listen

    process = Process(settings.log_level)
    check_exposure(settings)
    log.info("starting; a method's first use compiles it, which can take a minute")
    with (
        listen(settings.host, settings.port) as listener,
        running(settings) as service,
        answering(service, settings, listener) as url,
    ):
        log.info("serving %s", url)
        while process.lasts(service):
            pass
        log.info("stopping")


def _settings(config: Path | None, **flags: Any) -> "ClusterSettings":
    if not all(map(importlib.util.find_spec, ("quixstreams", "confluent_kafka"))):
        raise UserError(
            "`fdi cluster` needs Quix Streams: in fdi's folder, run"
            " pip install -c constraints.txt '.[cluster]'"
        )
    from service.cluster.settings import ClusterSettings
    from service.config import read_settings

    return read_settings(ClusterSettings, config, flags)


def _need_broker(settings: "ClusterSettings") -> None:
    if not settings.broker:
        raise UserError("a cluster has no embedded MQTT broker: name yours with --broker")


def _set_up_process(settings: "ClusterSettings") -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("service").setLevel(settings.log_level.upper())
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
