import csv
import io
import json
import re

import pytest

import fdi_engine
from service.api import alarms as alarm_routes
from service.recordings.recording import Recording
from tests.engine import rig
from tests.service.api.conftest import feed
from tests.service.running import InProcess
from tests.service.streams.bench import faulty, samples


def names(page):
    return [item["stream"] for item in page["items"]]


def table(live, path, **query):
    answer = live.http.get(f"/api/v1/{path}", params=query).raise_for_status()
    assert answer.headers["content-type"].startswith("text/csv")
    return answer.text


def test_streams_are_filtered_ordered_and_paged(live):
    first = live.get("streams", order="worst", limit=3)
    rest = live.get("streams", order="worst", cursor=first["next"])
    assert (names(first), names(rest), rest["next"]) == (["sick", "one", "fine"], ["past"], None)
    assert {s: n for s, n in first["counts"].items() if n} == {
        "fault": 1, "unmonitored": 1, "healthy": 2,
    }  # fmt: skip
    assert names(live.get("streams", status=["fault", "unmonitored"])) == ["one", "sick"]
    assert names(live.get("streams", search="G/FI")) == ["fine"]


def test_of_streams_with_one_status_the_gravest_active_alarm_comes_first(tmp_path):
    severities = {"a": "low", "b": "critical", "c": "medium", "d": "high"}
    monitors = {name: rig.spec(alarm={"severity": level}) for name, level in severities.items()}
    with InProcess(tmp_path, monitors) as live:
        for name, level in severities.items():
            feed(live, f"{name}/{level}", faulty())
        feed(live, "b/past", faulty(stop=300))
        feed(live, "a/fine", samples(100))
        found = names(live.get("streams", order="worst"))
    assert found == ["critical", "high", "medium", "low", "fine", "past"]


@pytest.mark.parametrize(
    ("query", "streams"),
    [
        ({"limit": 10**9}, ["sick", "past"]),
        ({"active": False}, ["past"]),
        ({"state": ["returned", "closed"]}, ["past"]),
        ({"since": 55, "suspect": "sensor:x"}, ["sick"]),
        ({"until": 10}, []),
        ({"kind": "data"}, []),
        ({"severity": "low"}, []),
    ],
)
def test_alarms_are_filtered(live, query, streams):
    assert names(live.get("alarms", **query)) == streams


def test_the_export_goes_through_all_pages(live, monkeypatch):
    monkeypatch.setattr(alarm_routes, "_EXPORT_PAGE", 1)
    rows = list(csv.DictReader(io.StringIO(table(live, "alarms.csv"))))
    assert [row["id"] for row in rows] == [a["id"] for a in live.get("alarms")["items"]]
    assert (rows[0]["suspects"], rows[0]["cleared_at"]) == ("sensor:x", "")


def test_history_gives_what_was_measured_and_expected(live):
    history = live.get("streams/rig/sick/history", rows=50)
    assert history["signals"]["x"] == [sample["x"] for sample in faulty()[-50:]]
    assert len(history["expected"]["x"]) == len(history["t"]) == sum(history["alarm"]) == 50


def test_the_samples_of_an_alarm_raise_it_again(live, tmp_path):
    (alarm,) = live.get("alarms", stream="sick")["items"]
    file = tmp_path / "alarm.csv"
    file.write_text(table(live, f"alarms/{alarm['id']}/samples.csv"))
    (chunk,) = Recording(file).chunks(list("uxvw"))
    result = fdi_engine.Monitor(rig.spec()).run(dict(zip("uxvw", chunk.values.T, strict=True)))
    assert chunk.t[result.alarm][0] == alarm["raised_at"]


def test_signatures_are_those_of_the_engine(live):
    assert live.get("monitors/rig/signatures") == fdi_engine.check(rig.spec()).as_dict()


@pytest.mark.parametrize(
    ("request_line", "body", "status", "detail"),
    [
        ("GET alarms?sate=closed", None, 422, "sate: is not known here"),
        ("GET alarms?since=nan", None, 422, "since: .*finite"),
        ("GET alarms?cursor=x", None, 422, "cursor"),
        ("GET alarms/nope", None, 404, "nope"),
        ("GET streams/rig/nope", None, 404, "no stream rig/nope"),
        ("GET monitors/nope/signatures", None, 404, "nope"),
        ("POST alarms/nope/shelve", "{}", 422, "seconds: Field required"),
        ("POST alarms/nope/acknowledge", '{"who": "a\\nb"}', 422, "who"),
        ("POST alarms/nope/acknowledge", '{"note": "\\ud800"}', 422, "note"),
        pytest.param("POST alarms/nope/acknowledge", "[" * 10**5, 400, "body", id="deep"),
        ("POST streams/rig/fine/samples", '{"t": 1, "x": "high"}', 422, "should be a number"),
        ("POST streams/rig/a%20b/samples", '{"x": 1}', 422, "cannot name a stream"),
        ("PUT monitors/rig", "format: 1\nperid: 1", 422, "line 2.*did you mean 'period'"),
    ],
)
def test_a_mistake_gets_one_sentence(live, request_line, body, status, detail):
    method, path = request_line.split()
    headers = {"content-type": "application/json"}
    answer = live.http.request(method, f"/api/v1/{path}", content=body, headers=headers)
    assert answer.status_code == status
    assert re.search(detail, answer.json()["detail"])


def test_a_body_of_another_type_is_named(live):
    answer = live.http.post("/api/v1/alarms/any/acknowledge", data={"who": "ann"})
    assert "Content-Type: application/json" in answer.json()["detail"]


def test_probes_answer_to_head(live):
    assert [live.http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_the_reference_needs_no_other_host(live):
    page = live.http.get("/docs").text
    files = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
    assert len(files) == 4
    assert all(file == "data:," or live.http.get(f"/{file}").is_success for file in files)


def test_an_operator_takes_an_alarm_through_its_states(serve):
    live = serve({"rig": rig.spec()})
    feed(live, "rig/a", faulty())
    path = "alarms/" + live.get("alarms")["items"][0]["id"]
    timeline = [
        ("acknowledge", {"who": "Åse", "note": "on my way"}, "acknowledged"),
        ("unshelve", None, 409),
        ("shelve", {"seconds": 600}, "shelved"),
        ("unshelve", None, "unacknowledged"),
        ("remove-from-service", None, "out_of_service"),
        ("return-to-service", None, "unacknowledged"),
    ]
    for action, body, outcome in timeline:
        answer = live.http.post(f"/api/v1/{path}/{action}", json=body)
        assert answer.json().get("state", answer.status_code) == outcome
    live.restart()
    deeds = [
        (e["event"], e["who"], e["note"]) for e in live.get(f"{path}/audit")["items"] if e["who"]
    ]
    assert deeds[:2] == [("acknowledged", "Åse", "on my way"), ("shelved", "anonymous", "")]
    assert len(deeds) == 5


def test_monitors_come_and_go(serve):
    live, text = serve(), fdi_engine.dumps(rig.spec())
    puts = [live.http.put("/api/v1/monitors/rig", content=text).status_code for _ in range(2)]
    assert puts == [201, 200]
    assert live.http.get("/api/v1/monitors/rig/file").text == text
    posted = live.http.post("/api/v1/streams/rig/a/samples", content=json.dumps(faulty()))
    assert posted.json() == {"samples": 600}
    assert live.http.delete("/api/v1/monitors/rig?who=ann").status_code == 204
    assert [alarm["state"] for alarm in live.get("alarms")["items"]] == ["closed"]
    assert live.http.post("/api/v1/reload").json()["added"] == []


def test_names_stay_text_in_a_spreadsheet(serve, tmp_path):
    spec = rig.spec(signals=rig.MONITOR["signals"])
    text = re.sub(r"(?m)^(\s+)u:", r"\1'+5V':", fdi_engine.dumps(spec))
    live = serve({"rig": text})
    feed(live, "rig/=1*2", [{"+5V": s.pop("u"), **s} for s in faulty(first=-100)])
    (alarm,) = live.get("alarms")["items"]
    live.http.post(f"/api/v1/alarms/{alarm['id']}/acknowledge", json={"who": " @me;=A1"})
    (row,) = csv.DictReader(io.StringIO(table(live, "alarms.csv")))
    assert (row["stream"], row["acknowledged_by"]) == ("'=1*2", "' @me;'=A1")
    assert float(row["raised_at"]) == alarm["raised_at"] < 0

    file = tmp_path / "alarm.csv"
    file.write_text(table(live, f"alarms/{alarm['id']}/samples.csv"))
    assert file.read_text().startswith("t,'+5V,x")
    assert Recording(file).has("+5V")
