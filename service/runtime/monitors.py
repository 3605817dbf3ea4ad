"""The monitors in service, and their files: `DIR/NAME.yaml` is the monitor `NAME`."""

import contextlib
import logging
import os
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fdi_engine.errors import FdiError
from fdi_engine.fleet import Fleet
from fdi_engine.spec import document
from fdi_engine.spec.files import loads
from service.alarms.alarm import Json
from service.decode.message import check_name
from service.errors import NotFoundError, UnavailableError, UserError
from service.runtime.register import Register
from service.streams.pipeline import Pipeline

log = logging.getLogger(__name__)

_SUFFIXES = (".yaml", ".yml")
_REHEARSAL_ROWS = 200


class Installed(NamedTuple):
    text: str
    fleet: Fleet


class Monitors:
    """Designs a monitor in the caller's thread, and holds up the streams only to swap it in."""

    def __init__(self, register: Register, directory: Path) -> None:
        self._register, self._directory = register, directory
        self._changing = threading.Lock()
        self.installed: dict[str, Installed] = {}  # replaced, never changed, so any thread may read
        self.errors: dict[str, str] = {}

    def get(self, name: str) -> Installed:
        if found := self.installed.get(name):
            return found
        raise NotFoundError(f"there is no monitor {name!r}")

    def resume(self) -> None:
        """Take up the monitors that the store's streams were last run with."""
        for name, text in self._register.database.connection.execute("SELECT * FROM monitors"):
            try:
                self.installed[name] = Installed(text, design(text, f"the stored monitor {name}"))
            except FdiError as error:
                log.error("%s", error)
            else:
                self._register.resume_monitor(name, *self.installed[name])

    def follow_files_at_start(self) -> None:
        """A broken file stops a first start. Later it must not keep the other monitors down."""
        first = not self._register.database.fact("started")
        with contextlib.suppress(UnavailableError):
            errors = self.reload("start-up")["errors"].values()
            if first and errors:
                raise UserError("\n".join(errors))
            for error in errors:
                log.error("%s", error)
            if first:
                self._register.database.set_fact("started", True)

    def reload(self, who: str) -> Json:
        """Follow the files. A broken one leaves its monitor as it is."""
        with self._changing:
            files = self._files()
            report: Json = {"added": [], "replaced": [], "removed": [], "errors": {}}
            for name, paths in files.items():
                try:
                    text = _read(name, paths)
                    if name in self.installed and self.installed[name].text == text:
                        continue
                    new = Installed(text, design(text, str(paths[0])))
                except (FdiError, UserError) as error:
                    report["errors"][name] = str(error)
                    continue
                report["replaced" if name in self.installed else "added"].append(name)
                with self._register.changing():
                    self._install(name, new, who)
            for name in sorted(self.installed.keys() - files.keys()):
                report["removed"].append(name)
                with self._register.changing():
                    self._install(name, None, who)
            self.errors = dict(report["errors"])
            return report

    def put(self, name: str, text: str | bytes, who: str) -> bool:
        """Add or replace a monitor, and say whether it is new. The old file stays as `.old`."""
        check_file_name(name)
        text = document.decode(text, name) if isinstance(text, bytes) else text
        new = Installed(text, design(text, name))
        with self._changing, self._register.changing():
            added = name not in self.installed
            self._write(name, text)
            self._install(name, new, who)
        return added

    def remove(self, name: str, who: str) -> None:
        with self._changing, self._register.changing():
            self.get(name)
            self._write(name, None)
            self._install(name, None, who)

    def _install(self, name: str, new: Installed | None, who: str) -> None:
        text, fleet = new or (None, None)
        self._register.set_monitor(name, text, fleet, who)
        others = {other: found for other, found in self.installed.items() if other != name}
        self.installed = others | {name: new} if new else others
        self.errors = {other: error for other, error in self.errors.items() if other != name}
        log.info("monitor %s is %s", name, "in service" if new else "removed")

    def _files(self) -> dict[str, list[Path]]:
        if not self._directory.is_dir() and (self.installed or self._directory.exists()):
            # Far more likely a wrong path than the wish to close every alarm.
            raise UserError(f"{self._directory} is not a directory of monitors; see --monitors")
        files: dict[str, list[Path]] = {}
        for path in sorted(self._directory.iterdir()) if self._directory.exists() else ():
            if path.suffix in _SUFFIXES and not path.name.startswith("."):
                files.setdefault(path.stem, []).append(path)
        return files

    def _write(self, name: str, text: str | None) -> None:
        """Replace or remove a file, so that a reader never finds a part of it."""
        paths = [self._directory / f"{name}{suffix}" for suffix in _SUFFIXES]
        old = [path for path in paths if path.exists()]
        draft, target = self._directory / ".draft", (old or paths)[0]
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
            if old:
                target.with_name(f"{target.name}.old").write_bytes(target.read_bytes())
            if text is not None:
                with draft.open("wb") as file:
                    file.write(text.encode())
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(target)
            for path in old if text is None else old[1:]:
                path.unlink()
        except OSError as failure:
            raise UnavailableError(f"{target} cannot be written: {failure.strerror}") from None


def check_file_name(name: str) -> None:
    check_name(name, "monitor")
    if name.startswith(".") or not set(name).isdisjoint("\\:") or len(name.encode()) > 240:
        raise UserError(
            f"{name!r} cannot name a file: it is too long, starts with . or has \\ or :"
        )


def _read(name: str, paths: list[Path]) -> str:
    try:
        check_file_name(name)
    except UserError as error:
        raise UserError(f"{paths[0]}: {error}") from None
    if len(paths) > 1:
        raise UserError(f"{paths[0]} and {paths[1]} name the same monitor; remove one")
    return document.read_text(paths[0])


def design(text: str, source: str) -> Fleet:
    """Build a monitor and run it into an alarm, so that no stream waits for a kernel to compile."""
    fleet = Fleet(loads(text, source))
    table = np.random.default_rng(0).normal(size=(_REHEARSAL_ROWS, 1 + len(fleet.spec.signals)))
    table[:, 0] = np.arange(_REHEARSAL_ROWS) * fleet.spec.period
    rehearsal = Pipeline()
    rehearsal.set_monitor("rehearsal", fleet)
    rehearsal.feed_table("rehearsal", "noise", table)
    rehearsal.drop("rehearsal", "noise")
    return fleet
