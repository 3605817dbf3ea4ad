import copy

import numpy as np
import pytest
from playwright.sync_api import expect

import fdi_engine
from plant_simulators import monitor_file, simulate
from tests.engine import rig
from tests.service.brokers import eventually
from tests.service.page.visit import NOON, biased, feed, recording


def test_a_fault_arrives_in_the_sentence_the_charts_and_the_matrix(site, visit):
    samples = biased()
    feed(site, "rig/a", samples, slice(200))
    tab = visit(site, "streams/rig/a")
    verdict = tab.page.locator(".verdict strong")
    expect(verdict).to_have_text("No fault")
    expect(tab.region("Demo")).to_have_count(0)

    feed(site, "rig/a", samples, slice(200, None))
    site.http.post("/api/v1/streams/rig/a/samples", content='{"x": oops}')
    expect(verdict).to_have_text("Sensor x reads about 0.20 m high since t = 20 s")
    eventually(lambda: len(tab.curves("x")["measured"]) == 400)
    expect(tab.plot("x").locator(".xtick").filter(has_text="20 s")).to_have_count(1)
    engine = fdi_engine.Monitor(rig.spec()).run(samples)
    assert tab.curves("x")["measured"] == samples["x"].tolist()
    assert tab.curves("x")["expected"][10:] == pytest.approx(engine.expected["x"][10:])
    ratios = engine.statistics["glr"] / engine.thresholds["glr"]
    assert tab.curves("glr")["glr"][200:] == pytest.approx(ratios[200:])
    tab.page.get_by_label("Measured − expected").check()
    difference = eventually(lambda: tab.curves("x").get("measured − expected"))
    assert difference[10:] == pytest.approx((samples["x"] - engine.expected["x"])[10:])

    matrix = tab.region("Signature matrix")
    fired = matrix.get_by_role("row").filter(has_text="fired").locator("th")
    expect(fired).to_have_text(site.get("streams/rig/a")["signature"])
    expect(matrix.locator("th.suspected")).to_have_text("suspect: x")
    expect(tab.region("Data").locator("code")).to_have_text('{"x": oops}')
    assert tab.barriers() == []
    tab.page.set_viewport_size({"width": 340, "height": 700})
    eventually(lambda: tab.plot("x").locator("svg").first.bounding_box()["width"] < 340)
    assert tab.overflow() == 0


def test_a_zoom_holds_all_charts_still_until_it_is_left(site, visit):
    samples = recording(500, NOON)
    feed(site, "rig/zoomed", samples, slice(401))
    tab = visit(site, "streams/rig/zoomed")
    expect(tab.plot("x").locator(".xtick").filter(has_text="17:30:20")).to_have_count(1)
    box = tab.plot("x").locator(".nsewdrag").bounding_box()
    tab.page.mouse.move(box["x"] + 0.26 * box["width"], box["y"] + 40)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 0.76 * box["width"], box["y"] + 40, steps=3)
    tab.let_it_poll()
    tab.page.mouse.up()
    expect(tab.button("Back to live")).to_be_visible()

    feed(site, "rig/zoomed", samples, slice(401, None))
    expect(tab.region("Data")).to_contain_text("Samples500")
    ends = "plot => plot.layout.xaxis.range.map(x => new Date(x) / 1000)"
    zoom = pytest.approx([NOON + 10.4, NOON + 30.4], abs=0.3)
    for title in "xv":
        eventually(lambda title=title: tab.plot(title).evaluate(ends) == zoom)
    tab.button("Back to live").press("Enter")
    eventually(lambda: len(tab.curves("v")["measured"]) == 500)
    expect(tab.button("Pause")).to_be_focused()
    tab.button("Earlier").click()
    eventually(lambda: len(tab.curves("v")["measured"]) == 250)


def test_estimates_have_a_band_of_two_standard_deviations(site, visit):
    site.service.put_monitor("rc", monitor_file("rc-circuit").read_text(), "ann")
    feed(site, "rc/a", simulate("rc-circuit", duration=20, seed=1))
    readings = site.get("streams/rc/a")["readings"]
    value, deviation = (
        next(r["value"] for r in readings if (r["quantity"], r["name"]) == (quantity, "change/R"))
        for quantity in ("estimate", "uncertainty")
    )
    tab = visit(site, "streams/rc/a")
    assert tab.curves("change/R")["estimate"][-1] == pytest.approx(value)
    x, y = np.array(tab.plot("change/R").evaluate("p => [p.data[1].x, p.data[1].y]"), float)
    assert y[x == np.nanmax(x)] - value == pytest.approx([2 * deviation, -2 * deviation])


def test_among_many_signals_the_suspect_comes_first(site, visit):
    names = [f"y{number}" for number in range(20)]
    monitor = rig.passthrough({"glr": {"kind": "glr"}}, outputs=names)
    site.service.put_monitor("wide", fdi_engine.dumps(monitor), "ann")
    samples = dict(zip(names, np.random.default_rng(1).normal(size=(20, 200)), strict=True))
    samples["y18"][100:] += 20
    feed(site, "wide/a", samples | {"t": np.arange(200)})
    tab = visit(site, "streams/wide/a")
    titles = tab.page.locator(".charts").first.locator("figcaption strong")
    expect(titles).to_have_text(["y18", *names[:8]])
    expect(tab.region("Signature matrix").locator("th.suspected")).to_have_text("suspect: y18")
    tab.button("Show all 20 signals").click()
    expect(titles).to_have_count(20)


def test_names_and_notes_stay_text(site, visit):
    name, markup = "<b>x&amp;?%", "<a href='x'>1</a><img src=x>"
    monitor = copy.deepcopy(rig.MONITOR) | {"description": markup}
    monitor["signals"]["x"] |= {"description": markup, "unit": "<i>m"}
    monitor["signals"]["<b>w"] = monitor["signals"].pop("w")
    monitor["detectors"] = {"noise": {"kind": "sensor-noise"}}
    site.service.put_monitor("<u>", fdi_engine.dumps(fdi_engine.from_dict(monitor)), "ann")
    samples = recording()
    samples["w"][200:] = 1.0
    samples["<b>w"] = samples.pop("w")
    feed(site, f"<u>/{name}", samples)
    tab = visit(site)
    page = tab.page
    page.get_by_role("link", name=f"<u> / {name}").click()
    expect(page.locator(".heading")).to_contain_text(f"<u> / {name}Fault{markup}")
    tab.plot("noise").locator(".nsewdrag").hover(force=True)
    expect(tab.plot("noise").locator(".hoverlayer")).to_contain_text("<b>w-frozen")
    assert page.locator("main :is(b, i, u, img, a[href=x])").count() == 0

    page.get_by_role("link", name="Open the alarm").click()
    page.get_by_label("Your name").fill("<b>ann")
    page.get_by_label("Note").fill(markup)
    tab.button("Acknowledge").click()
    expect(tab.region("Audit trail")).to_contain_text(f"<b>ann{markup}")
    assert page.locator("main :is(b, i, u, img, a[href=x])").count() == 0


def test_a_stream_with_no_monitor_is_learned_from_the_page(site, visit):
    samples = recording(1500)
    feed(site, "new/a", samples, slice(1200))
    tab = visit(site, "streams/new/a")
    learning = tab.region("Learning")
    learning.get_by_role("combobox", name="u", exact=True).select_option("Input")
    learning.get_by_role("combobox", name="w", exact=True).select_option("Ignore")
    learning.get_by_label("minutes").fill("1")
    tab.button("Learn").click()
    expect(learning.get_by_role("status")).to_contain_text("Recording")
    feed(site, "new/a", samples, slice(1200, None))
    expect(learning.get_by_role("progressbar")).to_have_js_property("value", 0.5)
    tab.button("Cancel").click()
    expect(learning.get_by_role("status")).to_have_text("Cancelled")

    learning.get_by_label("all that is recorded").check()
    tab.button("Learn").click()
    expect(learning.get_by_role("status")).to_have_text("Learned: new is in service")
    signals = site.get("monitors/new")["signals"]
    roles = {name: signal["role"] for name, signal in signals.items()}
    assert roles == {"u": "input", "x": "output", "v": "output"}
    expect(learning.get_by_role("listitem")).to_have_text(site.get("learning")["items"][0]["notes"])
    eventually(lambda: "expected" in tab.curves("x"))
