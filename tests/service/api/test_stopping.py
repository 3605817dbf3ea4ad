import logging
import threading
from concurrent.futures import ThreadPoolExecutor

from service.runtime import server
from tests.service.running import InProcess


def test_a_request_that_outlasts_a_stop_is_told_so_and_logs_no_error(tmp_path, monkeypatch, caplog):
    asked, stopped = threading.Event(), threading.Event()

    def slow_history(*_, **__):
        asked.set()
        stopped.wait(60)

    monkeypatch.setattr(server, "_LAST_REQUESTS", 0.1)
    with InProcess(tmp_path) as live, ThreadPoolExecutor() as client:
        monkeypatch.setattr(live.service.past, "of", slow_history)
        request = client.submit(live.http.get, "/api/v1/streams/rig/a/history")
        assert asked.wait(60)
        live.stop()
        stopped.set()
        answer = request.result()
    assert [record for record in caplog.records if record.levelno >= logging.WARNING] == []
    assert answer.status_code == 503
    assert answer.json()["detail"].startswith("the service is stopping")
