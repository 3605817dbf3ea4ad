import base64
import gzip
import json
import re
import subprocess

import numpy as np
import pytest

from service.recordings.recording import Recording
from service.replay.run import Replay
from service.report.charts import Charts
from service.report.page import render_page
from tests.engine import rig
from tests.service.cli.rig_files import FAULTY, write_csv

AWKWARD = "Gauge <b>&</script> {{data}}"


def page_of(folder, columns):
    signals = rig.MONITOR["signals"]
    spec = rig.spec(signals=signals | {"x": signals["x"] | {"description": AWKWARD}})
    write_csv(folder / "run.csv", columns)
    charts = Charts(spec)
    summary = Replay(spec, "rig", "a").run(Recording(folder / "run.csv"), watcher=charts.watch)
    return render_page(AWKWARD, AWKWARD, summary, charts.as_json(summary))


def data_of(page):
    return json.loads(gzip.decompress(base64.b64decode(re.search('id="data">(.*?)<', page)[1])))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return page_of(tmp_path_factory.mktemp("page"), FAULTY)


def test_the_suspect_comes_first_with_its_own_samples(page):
    data = data_of(page)
    chart, drawn = data["sections"]["suspects"][0], data["views"][0]["high"]
    assert (chart["title"], list(chart["curves"])) == ("x", ["measured", "expected"])
    np.testing.assert_allclose(drawn[chart["curves"]["measured"]], FAULTY["x"], atol=1e-3)


def test_the_page_refers_to_nothing_outside_and_shows_names_as_text(page):
    assert not re.search(r"https?:|\bsrc=|@import", page)
    assert "Gauge &lt;b&gt;&amp;&lt;/script&gt; {{data}}" in page


def test_a_long_recording_gives_no_more_points_and_loses_no_spike(tmp_path):
    columns = rig.record(30_000, seed=3)
    columns["w"][23_456] = 99
    overview, detail, *_ = data_of(page_of(tmp_path, columns))["views"]
    assert len(overview["t"]) <= 3000
    assert max(overview["high"]["measured/w"]) == 99
    around = columns["w"][23_356:23_556]
    np.testing.assert_allclose(detail["high"]["measured/w"], around, atol=1e-3)


def test_a_browser_draws_every_chart(page, program, tmp_path):
    (tmp_path / "report.html").write_text(page, "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += [f"--user-data-dir={tmp_path}/profile", "--virtual-time-budget=60000", "--dump-dom"]
    command = [program("chromium"), *flags, (tmp_path / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert shown.count('<div class="js-plotly-plot">') == 6
    assert 'data-unformatted="expected"' in shown
