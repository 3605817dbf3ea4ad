"""`fdi serve`: the service."""

import logging
from pathlib import Path
from typing import Annotated

import typer

log = logging.getLogger(__name__)


def serve(
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A YAML file of settings.")
    ] = None,
    monitors: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Holds NAME.yaml files. Default: monitors.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where state is kept. Default: fdi-data.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="For HTTP. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="For HTTP. Default: 8000.")] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Such as mqtt://HOST:1883. Default: an embedded one."),
    ] = None,
    mqtt_host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="For the embedded broker. Default: 127.0.0.1."),
    ] = None,
    mqtt_port: Annotated[
        int | None, typer.Option(metavar="N", help="For the embedded broker. Default: 1883.")
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Listen beyond loopback with no token or password.")
    ] = False,
) -> None:
    """Watch live streams: samples come in over MQTT, and alarms go out over MQTT and HTTP.

    A flag beats an `FDI_*` variable, which beats the config file. Ctrl-C stops the service, and
    the next start goes on from there.
    """
    from service.config import load_settings
    from service.errors import UserError

    if broker and (mqtt_host or mqtt_port):
        raise UserError(
            "--mqtt-host and --mqtt-port set up the embedded broker: leave out --broker"
        )
    flags = {"monitors": monitors, "data": data, "host": host, "port": port, "broker": broker}
    flags |= {"mqtt_host": mqtt_host, "mqtt_port": mqtt_port, "insecure": insecure or None}
    settings = load_settings(config, flags)

    from service.runtime.server import Process, serving

    process = Process(settings.log_level)
    log.info("starting; a method's first use compiles it, which can take a minute")
    with serving(settings) as server:
        service = server.service
        if not service.monitors():
            log.info("no monitors in %s: streams are only recorded", settings.monitors)
        log.info("serving %s; samples go to %s", server.url, service.session.broker)
        while process.lasts(service):
            pass
        log.info("stopping")
