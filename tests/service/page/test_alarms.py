import time

import pytest
from playwright.sync_api import expect

import fdi_engine
from tests.engine import rig
from tests.service.page.visit import NOON, biased, feed, recording

RIG = fdi_engine.dumps(rig.spec())


def test_an_alarm_is_read_shelved_acknowledged_and_downloaded(site, visit):
    samples = biased(900, NOON, stop=400)
    feed(site, "rig/handled", samples, slice(400))
    (alarm,) = site.get("alarms", stream="handled")["items"]
    path = f"alarms/{alarm['id']}"
    tab = visit(site, path)
    page = tab.page
    sentence = "Sensor x reads about 0.20 m high"
    expect(page.locator("h1")).to_have_text(f"{sentence} since 2023-11-15 17:30:20")
    expect(tab.region("Evidence").locator("tbody td")).to_have_text(
        ["sensor:x", "0.2 m", "2023-11-15 17:30:20"]
    )
    assert tab.curves("x")["measured"] == samples["x"][:400].tolist()
    expect(tab.region("Charts")).not_to_contain_text("do not show")
    assert tab.barriers() == []

    page.get_by_label("Your name").fill("ann")
    page.get_by_label("Note").press_sequentially("half a ")
    tab.let_it_poll()
    page.keyboard.type("sentence")
    page.get_by_role("combobox", name="for").select_option("8 hours")
    tab.button("Shelve").click()
    expect(page.locator(".headline .badge")).to_have_text("Shelved")
    assert site.get(path)["shelved_until"] == pytest.approx(time.time() + 8 * 3600, abs=600)
    for action, state in (
        ("Unshelve", "Unacknowledged"),
        ("Remove from service", "Out of service"),
        ("Return to service", "Unacknowledged"),
        ("Acknowledge", "Acknowledged"),
    ):
        expect(tab.button(action)).to_be_enabled()
        tab.button(action).press("Enter")
        expect(page.locator(".headline .badge")).to_have_text(state)
    expect(tab.region("Audit trail")).to_contain_text("Shelvedannhalf a sentence")
    assert site.get(path)["acknowledged_by"] == "ann"

    with page.expect_download() as download:
        tab.button("Download the samples").click()
    assert (
        download.value.path().read_bytes() == site.http.get(f"/api/v1/{path}/samples.csv").content
    )
    page.set_viewport_size({"width": 340, "height": 700})
    assert tab.overflow() == 0

    feed(site, "rig/handled", samples, slice(400, None))
    expect(page.locator("h1")).to_contain_text("from 2023-11-15 17:30:20 to 2023-11-15 17:3")
    expect(page.locator(".headline .badge")).to_have_text("Closed")


def test_buttons_are_off_while_an_action_waits_for_its_answer(site, visit):
    feed(site, "rig/busy", biased())
    (alarm,) = site.get("alarms", stream="busy")["items"]
    tab = visit(site, f"alarms/{alarm['id']}")
    expect(tab.button("Shelve")).to_be_enabled()
    with site.service.ledger.lock:
        tab.button("Acknowledge").click()
        expect(tab.button("Shelve")).to_be_disabled()
    expect(tab.button("Shelve")).to_be_enabled()
    assert site.get(f"alarms/{alarm['id']}")["state"] == "acknowledged"


def test_an_alarm_outlives_its_stream_and_its_monitor(site, visit):
    site.service.put_monitor("gone", RIG, "ann")
    feed(site, "gone/a", biased())
    (alarm,) = site.get("alarms", monitor="gone")["items"]
    site.service.remove_stream("gone", "a", "ann")
    site.service.remove_monitor("gone", "ann")
    tab = visit(site, f"alarms/{alarm['id']}", excused="404")
    fired = tab.region("Signature matrix").locator(".fired th")
    expect(fired).to_have_text(alarm["evidence"]["signature"])
    expect(tab.region("Charts")).to_contain_text("No charts. There is no stream")
    tab.page.get_by_role("link", name="gone / a").click()
    expect(tab.page.locator("h1")).to_contain_text("There is no stream")


def test_charts_of_a_later_run_of_the_clock_are_not_passed_off_as_evidence(site, visit):
    feed(site, "rig/restarted", biased())
    (alarm,) = site.get("alarms", stream="restarted")["items"]
    feed(site, "rig/restarted", recording(seed=2))
    tab = visit(site, f"alarms/{alarm['id']}")
    expect(tab.region("Charts")).to_contain_text("These charts do not show the alarm")


def test_the_history_is_filtered_and_exported(site, visit):
    site.service.put_monitor("many", RIG, "ann")
    feed(site, "many/a", biased(900, stop=400))
    feed(site, "many/b", recording(first=100, fault="sensor:w", size=0.2, start=200))
    tab = visit(site, "alarms?monitor=many", width=1280)
    page = tab.page
    streams = page.locator("tbody .name")
    expect(streams).to_have_text(["many / b", "many / a"])
    assert tab.barriers() == []
    page.get_by_label("From").fill("110")
    expect(streams).to_have_text(["many / b"])
    page.get_by_label("State").select_option("Returned")
    expect(page.get_by_text("No alarm matches")).to_be_visible()
    page.get_by_label("From").fill("")
    expect(streams).to_have_text(["many / a"])
    with page.expect_download() as download:
        tab.button("Download as CSV").click()
    _, row = download.value.path().read_text().splitlines()
    assert ",many,a," in row


def test_the_history_takes_times_in_the_readers_zone(site, visit):
    site.service.put_monitor("dated", RIG, "ann")
    feed(site, "dated/early", biased(first=NOON))
    feed(site, "dated/late", biased(first=NOON + 3600))
    page = visit(site, "alarms?monitor=dated", width=340).page
    page.get_by_label("To", exact=True).fill("2023-11-15T18:00")
    expect(page.locator("tbody .name")).to_have_text(["dated / early"])
