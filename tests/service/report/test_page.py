import base64
import gzip
import json
import re
import subprocess

import numpy as np
import pytest

from service.recordings.recording import Recording
from service.replay.run import Replay
from service.report.page import Page
from tests.engine import rig
from tests.service.cli.rig_files import FAULTY, write_csv

AWKWARD = "Gauge <b>&</script> {{data}}"


def page_of(folder, columns):
    signals = rig.MONITOR["signals"]
    spec = rig.spec(signals=signals | {"x": signals["x"] | {"description": AWKWARD}})
    write_csv(folder / "run.csv", columns)
    page = Page(spec)
    summary = Replay(spec, "rig", "a").run(Recording(folder / "run.csv"), watcher=page.watch)
    return page.render(summary, "run.csv")


def data_of(page):
    return json.loads(gzip.decompress(base64.b64decode(re.search('id="data">(.*?)<', page)[1])))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return page_of(tmp_path_factory.mktemp("page"), FAULTY)


def test_the_suspect_comes_first_with_its_own_samples(page):
    chart = data_of(page)["sections"]["signals"][0]
    assert (chart["title"], [curve["name"] for curve in chart["curves"]]) == (
        "x",
        ["measured", "expected"],
    )
    np.testing.assert_allclose(chart["curves"][0]["low"], FAULTY["x"], atol=1e-3)


def test_the_page_refers_to_nothing_outside_and_shows_names_as_text(page):
    assert not re.search(r"https?:|\bsrc=|@import", page)
    assert "Gauge &lt;b&gt;&amp;&lt;/script&gt; {{data}}" in page


def test_a_long_recording_gives_no_more_points_and_loses_no_spike(tmp_path):
    columns = rig.record(30_000, seed=3)
    columns["w"][23_456] = 99
    data = data_of(page_of(tmp_path, columns))
    chart = next(chart for chart in data["sections"]["signals"] if chart["title"] == "w")
    assert len(data["t"]) < 5000
    assert max(chart["curves"][0]["high"]) == 99


def test_a_browser_draws_every_chart(page, program, tmp_path):
    (tmp_path / "report.html").write_text(page, "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += [f"--user-data-dir={tmp_path}/profile", "--virtual-time-budget=60000", "--dump-dom"]
    command = [program("chromium"), *flags, (tmp_path / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert shown.count('<div class="js-plotly-plot">') == 6
    assert 'data-unformatted="expected"' in shown
