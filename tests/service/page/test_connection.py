import threading

from playwright.sync_api import expect

from tests.engine import rig
from tests.service.page.visit import biased, feed


def test_the_read_token_shows_and_only_the_write_token_changes(serve, visit):
    site = serve({"rig": rig.spec()}, read_token="lesen-ä", write_token="schreiben")
    feed(site, "rig/a", biased())
    tab = visit(site, charts=False, excused="401|403")
    page = tab.page
    dialog = page.get_by_role("dialog")

    def enter(token):
        dialog.get_by_label("Token", exact=True).fill(token)
        page.keyboard.press("Enter")

    enter("guess")
    expect(dialog).to_contain_text("The token is wrong")
    enter("lesen-ä")
    page.get_by_role("link", name="Unacknowledged", exact=True).click()
    with page.expect_download() as download:
        tab.button("Download the samples").click()
    assert download.value.path().read_text().startswith("t,")

    page.get_by_label("Note").fill("seen")
    tab.button("Acknowledge").click()
    expect(dialog).to_contain_text("may only read")
    enter("mistyped")
    expect(dialog).to_contain_text("The token is wrong")
    page.keyboard.press("Escape")
    tab.let_it_poll()
    expect(dialog).to_be_hidden()
    tab.button("Acknowledge").click()
    enter("schreiben")
    expect(tab.region("Audit trail")).to_contain_text("Acknowledgedanonymousseen")

    tab.button("Forget token").click()
    expect(dialog).to_contain_text("This service needs a token")
    expect(page.locator("main")).not_to_contain_text("Sensor")


def test_a_lost_connection_is_shown_until_the_service_is_back(serve, visit):
    site = serve({"rig": rig.spec()})
    feed(site, "rig/a", biased())
    page = visit(site, excused="net::ERR_").page
    expect(page.locator("tbody tr")).to_have_count(1)
    site.stop()
    expect(page.locator("#notices")).to_contain_text("No connection to the service. What you see")
    expect(page.locator("#masthead")).to_contain_text("Offline")
    expect(page.locator("tbody tr")).to_have_count(1)
    site.start()
    feed(site, "rig/b", biased())
    expect(page.locator("tbody tr")).to_have_count(2)
    expect(page.locator("#notices")).to_be_empty()


def test_the_verdict_does_not_wait_for_the_charts(site, visit, monkeypatch):
    samples, release, history = biased(), threading.Event(), site.service.history
    monkeypatch.setattr(
        site.service, "history", lambda *place, **span: release.wait() and history(*place, **span)
    )
    feed(site, "rig/slow", samples, slice(200))
    tab = visit(site, "streams/rig/slow")
    try:
        expect(tab.page.locator(".verdict")).to_have_text("No fault")
        feed(site, "rig/slow", samples, slice(200, None))
        expect(tab.page.locator(".verdict")).to_contain_text("Sensor x")
        expect(tab.region("Charts")).to_have_text("Loading the charts…")
    finally:
        release.set()


def test_the_rest_reference_also_needs_no_other_host(site, visit):
    page = visit(site).page
    page.get_by_role("link", name="API").click()
    expect(page.locator(".opblock-summary-path").first).to_contain_text("/api/v1/alarms")


def test_a_problem_of_the_service_is_shown(site, visit):
    notices, broken = visit(site).page.locator("#notices"), site.directory / "monitors/broken.yaml"
    broken.write_text("format: 1\nperiode: 1\n")
    site.service.reload_monitors("ann")
    expect(notices).to_contain_text("periode")
    broken.unlink()
    site.service.reload_monitors("ann")
    expect(notices).to_be_empty()
