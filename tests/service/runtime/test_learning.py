import time

import pytest

import fdi_engine
from service.errors import ConflictError, NotFoundError, UserError
from service.runtime import fitting
from service.runtime.facade import LearningRequest
from service.store.spans import Span
from tests.engine import rig
from tests.service import running
from tests.service.brokers import eventually
from tests.service.runtime.scenario import MONITORS, messages, post

PLANT = rig.record(1800, 4, "sensor:x", 1.0, start=1600, initial=(0, 0, 0))


@pytest.fixture
def live(serve, mosquitto):
    return serve(MONITORS, broker=mosquitto.url)


def rows(start, stop):
    return running.messages(PLANT, rig.PERIOD, 50, start, stop)


def learn(live, stream, **request):
    return live.service.learn(*stream.split("/"), LearningRequest(**request), "ann")


def ended(live, job):
    eventually(lambda: live.service.learning_job(job.id).state not in ("recording", "fitting"), 240)
    return live.service.learning_job(job.id)


def fitted_here(live, present=None, **request):
    """Do the child's work in this process, on the stream `new/a`."""
    ledger = live.service.ledger
    span = Span(0, ledger.journal.tracks["new", "a"].head)
    order = fitting.Order(str(ledger.database.path), span, LearningRequest(**request), present)
    return fdi_engine.loads(fitting.fit(order, lambda *_: None).monitor)


def test_a_new_stream_is_recorded_learned_and_then_diagnosed(live):
    # What came before the request is not healthy, and must not be learned.
    post(live, "new/a", [{"t": -0.1, "u": 0, "x": 1e6, "v": 1e6, "w": 1e6}])
    job = learn(live, "new/a", minutes=2, inputs=["u"])
    post(live, "new/a", rows(0, 600))
    eventually(lambda: live.service.learning_job(job.id).progress == pytest.approx(0.5))
    with pytest.raises(ConflictError, match="being learned"):
        learn(live, "new/a")
    post(live, "new/a", rows(600, 1250))
    job = ended(live, job)
    assert job.state == "done", job.message
    healthy = {name: column[:1200] for name, column in PLANT.items()}
    direct = fdi_engine.fit(healthy, inputs=["u"], outputs=["x", "v", "w"], period=rig.PERIOD)
    assert fdi_engine.load(live.settings.monitors / "new.yaml") == direct
    assert job.notes == direct.notes
    post(live, "new/a", rows(1250, 1600))
    assert live.get("streams/new/a")["status"] == "healthy"
    post(live, "new/a", rows(1600, 1800))
    assert live.get("streams/new/a")["suspects"][0] == "sensor:x"


def test_a_journalled_span_is_learned_and_the_users_words_are_kept(live):
    post(live, "new/a", rows(0, 1800))
    present = MONITORS["rig"] + "alarm: {severity: low}\n"
    spec = fitted_here(live, present, start=10, end=99.95, inputs=["u"], ignore=["w"])
    span = {name: column[100:1000] for name, column in PLANT.items()}
    direct = fdi_engine.fit(span, inputs=["u"], outputs=["x", "v"], period=rig.PERIOD)
    assert spec.model == direct.model
    assert (spec.signals["x"].unit, spec.alarm.severity) == ("m", "low")
    with pytest.raises(UserError, match="no samples of this stream in that span"):
        fitted_here(live, start=500)


def test_too_little_data_fails_with_the_reason_and_changes_nothing(live):
    post(live, "rig/a", messages(stop=50))
    job = ended(live, learn(live, "rig/a", outputs=["x", "v"], end=2))
    assert job.state == "failed"
    assert "rows" in job.message
    assert live.service.monitor_text("rig") == MONITORS["rig"]


def test_a_cancelled_job_installs_nothing(live):
    post(live, "new/a", rows(0, 1000))
    for request in ({"minutes": 5}, {}):
        job = learn(live, "new/a", **request)
        time.sleep(0.05)
        assert live.service.cancel_learning(job.id).state == "cancelled"
    live.service.learning.stop()
    assert [job.state for job in live.service.learning_jobs()] == ["cancelled"] * 2
    assert [monitor["name"] for monitor in live.service.monitors()] == ["rig"]


def test_a_request_that_cannot_work_is_refused_at_once(live):
    for stream in ("rig/a", "new/a"):
        post(live, stream, messages(stop=50))
    with pytest.raises(NotFoundError):
        learn(live, "new/b")
    with pytest.raises(ConflictError, match="written by hand"):
        learn(live, "rig/a")
    mistakes = {
        "did you mean 'u'": {"inputs": ["U"]},
        "not both": {"minutes": 1, "start": 0},
        "before `end`": {"start": 5, "end": 5},
        "both an input and an output": {"inputs": ["u"], "outputs": ["u"]},
    }
    for reason, request in mistakes.items():
        with pytest.raises(UserError, match=reason):
            learn(live, "new/a", **request)
    assert not live.service.learning_jobs()
