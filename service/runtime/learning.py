"""Learning a monitor from a live stream. The fit runs in a child process, so streams go on."""

import contextlib
import logging
import secrets
import subprocess
import threading
import time
from dataclasses import replace

import msgspec

from fdi_engine.errors import FdiError, suggest
from service.errors import ConflictError, NotFoundError, UserError
from service.runtime import child, fitting
from service.runtime.facade import LearningJob, LearningRequest
from service.runtime.ledger import Ledger
from service.runtime.monitors import Monitors, check_file_name
from service.store import spans
from service.store.journal import Key, Track

log = logging.getLogger(__name__)

_KEPT_JOBS = 100
_GLANCE = 0.2  # seconds
_UNFINISHED = ("recording", "fitting")


class _Cancelled(Exception):
    pass


class Learning:
    """Any number of streams may be recording. One fit runs at a time."""

    def __init__(self, ledger: Ledger, monitors: Monitors) -> None:
        self._ledger, self._monitors = ledger, monitors
        self._jobs: dict[str, LearningJob] = {}
        self._threads: dict[str, threading.Thread] = {}
        self._fitting: tuple[str, subprocess.Popen[bytes]] | None = None  # the latest
        self._lock, self._turn = threading.RLock(), threading.Lock()

    def start(self, key: Key, request: LearningRequest, who: str) -> LearningJob:
        with self._ledger.lock:
            stream = self._ledger.pipeline.describe(*key, detail=True)
            track = replace(self._ledger.journal.track(key))
        request = self._completed(key[0], request, stream["signals"])
        job = LearningJob(
            secrets.token_hex(8), *key, "fitting", 0.0, "Waiting", [], who, time.time()
        )
        if request.minutes:
            job.state, job.message = "recording", f"Recording {request.minutes:g} minutes"
        with self._lock:
            busy = [other for other in self._jobs.values() if other.state in _UNFINISHED]
            if any(other.monitor == job.monitor for other in busy):
                raise ConflictError(
                    f"{job.monitor} is being learned already; cancel that job first"
                )
            if len(busy) >= _KEPT_JOBS:
                raise ConflictError(f"{_KEPT_JOBS} jobs are running already")
            if len(self._jobs) >= _KEPT_JOBS:
                del self._jobs[next(i for i, old in self._jobs.items() if old not in busy)]
            self._jobs[job.id] = job
            arguments = job, request, track, stream["t"]
            self._threads[job.id] = threading.Thread(target=self._run, args=arguments, daemon=True)
            self._threads[job.id].start()
            return replace(job)

    def jobs(self) -> list[LearningJob]:
        with self._lock:
            return [replace(job) for job in reversed(self._jobs.values())]

    def job(self, job_id: str) -> LearningJob:
        with self._lock:
            if job_id not in self._jobs:
                raise NotFoundError(f"there is no learning job {job_id!r}")
            return replace(self._jobs[job_id])

    def cancel(self, job_id: str) -> LearningJob:
        with self._lock:
            if (state := self.job(job_id).state) in ("done", "failed"):
                raise ConflictError(f"the job has ended already: it is {state}")
            self._jobs[job_id].state, self._jobs[job_id].message = "cancelled", "Cancelled"
            if self._fitting and self._fitting[0] == job_id:
                self._fitting[1].kill()
            return self.job(job_id)

    def stop(self) -> None:
        with self._lock:
            threads = dict(self._threads)
        for job_id, thread in threads.items():
            with contextlib.suppress(UserError):
                self.cancel(job_id)
            thread.join()

    def _completed(
        self, monitor: str, request: LearningRequest, known: list[str]
    ) -> LearningRequest:
        """Refuse what is sure to fail, and take what is not said from the present monitor."""
        check_file_name(monitor)
        start, end = request.start, request.end
        if request.minutes and (start, end) != (None, None):
            raise UserError("give `minutes`, or `start` and `end`, but not both")
        if start is not None and end is not None and start >= end:
            raise UserError("`start` must be before `end`")
        if both := set(request.inputs or ()) & set(request.outputs or ()):
            raise UserError(f"{min(both)!r} cannot be both an input and an output")
        installed = self._monitors.installed.get(monitor)
        if installed is None:
            for name in (*(request.inputs or ()), *(request.outputs or ()), *request.ignore):
                if name not in known:
                    raise UserError(f"the stream has no signal {name!r}; {suggest(name, known)}")
            return request
        spec = installed.fleet.spec
        if request.outputs is None and not (spec.model and spec.model.kind() == "arx"):
            raise ConflictError(
                f"{monitor} was written by hand, and learning would replace it; to do so, give"
                " `outputs`"
            )
        inputs = [name for name in spec.inputs if name not in (request.outputs or ())]
        inputs = inputs if request.inputs is None else list(request.inputs)
        return replace(
            request,
            inputs=inputs,
            outputs=request.outputs or [name for name in spec.signals if name not in inputs],
            period=request.period or spec.period,
            false_alarm_rate=request.false_alarm_rate or spec.false_alarm_rate,
        )

    def _run(
        self, job: LearningJob, request: LearningRequest, track: Track, t: float | None
    ) -> None:
        try:
            if request.minutes:
                last, end = self._record(job, t, 60 * request.minutes)
                span, request = spans.Span(track.head, last), replace(request, end=end)
            else:
                span = self._journalled(request, track)
            installed = self._monitors.installed.get(job.monitor)
            store = str(self._ledger.database.path.resolve())
            order = fitting.Order(store, span, request, installed.text if installed else None)
            self._update(job, state="fitting", progress=0.0, message="Waiting for another fit")
            with self._turn:
                learned = self._fit(job, order)
                with self._lock:
                    self._update(job)
                    self._monitors.put(job.monitor, learned.monitor, job.who)
                    message = f"{job.monitor} is in service"
                    self._update(job, state="done", progress=1.0, message=message)
                    job.notes = learned.notes
        except _Cancelled:
            pass
        except Exception as failure:
            mistake = isinstance(failure, UserError | FdiError)
            log.warning("learning %s failed: %s", job.monitor, failure, exc_info=not mistake)
            with contextlib.suppress(_Cancelled):
                self._update(job, state="failed", message=str(failure))
        finally:
            with self._lock:
                del self._threads[job.id]

    def _update(self, job: LearningJob, **fields: object) -> None:
        with self._lock:
            if job.state == "cancelled":
                raise _Cancelled
            vars(job).update(fields)

    def _record(self, job: LearningJob, began: float | None, seconds: float) -> tuple[int, float]:
        """Wait until the stream's clock has run that long. Return its head, and the end."""
        key = job.monitor, job.stream
        while True:
            with self._ledger.lock:
                t = self._ledger.pipeline.describe(*key)["t"]
                head = self._ledger.journal.track(key).head
            if t is not None:
                # If the clock restarts, so does the recording.
                began = t if began is None else min(began, t)
                if t >= began + seconds:
                    return head, began + seconds
            self._update(job, progress=(t - began) / seconds if t is not None else 0.0)
            time.sleep(_GLANCE)

    def _journalled(self, request: LearningRequest, track: Track) -> spans.Span:
        if request.start is None and request.end is None:
            return spans.Span(0, track.head)
        with self._ledger.database.reading() as connection:
            marks = self._ledger.marks(connection, track.id)
        return spans.covering(marks, request.start, request.end)

    def _fit(self, job: LearningJob, order: fitting.Order) -> fitting.Learned:
        self._update(job, message="Reading")
        with child.running(fitting.__name__) as process:
            assert process.stdin is not None
            assert process.stdout is not None
            with self._lock:
                self._update(job)
                self._fitting = job.id, process
            process.stdin.write(msgspec.json.encode(order) + b"\n")
            process.stdin.flush()
            for line in process.stdout:
                match msgspec.json.decode(line, type=fitting.Report):
                    case fitting.Progress(share, step):
                        self._update(job, progress=share, message=step)
                    case fitting.Failed(reason):
                        raise UserError(reason)
                    case fitting.Learned() as learned:
                        return learned
        self._update(job)
        raise UserError(f"the fit ended with status {process.returncode}; see the service's log")
