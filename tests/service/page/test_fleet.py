import shlex

from playwright.sync_api import expect

from tests.engine import rig
from tests.service.brokers import eventually
from tests.service.page.visit import biased, feed, recording


def test_an_empty_system_shows_a_first_sample_that_works(serve, visit):
    site = serve()
    page = visit(site).page
    _, address, _, body = shlex.split(page.get_by_text("curl ").inner_text())
    *_, topic, _, message = shlex.split(page.get_by_text("mosquitto_pub ").inner_text())
    site.http.post(address, content=body).raise_for_status()
    expect(page.locator("tbody tr")).to_contain_text(["No monitorpump / p1"])
    site.send(topic.removeprefix("fdi/").removesuffix("/samples"), message.encode())
    site.wait_for_samples("pump/p1", 2)


def test_the_worst_come_first_each_with_its_state_in_words(serve, visit):
    site = serve({"rig": rig.spec()})
    feed(site, "rig/a", recording())
    feed(site, "rig/b", {name: values for name, values in recording().items() if name != "v"})
    feed(site, "rig/c", biased())
    feed(site, "new/d", recording())
    tab = visit(site, width=1280)
    rows = tab.page.locator("tbody tr")
    expect(rows.locator("td:first-child")).to_have_text(
        ["Fault", "Bad data", "No monitor", "Healthy"]
    )
    expect(rows.locator(".name")).to_have_text(["rig / c", "rig / b", "new / d", "rig / a"])
    expect(rows.first).to_contain_text("Sensor x reads about 0.20 m high")
    expect(tab.page).to_have_title("(2) Streams · fdi")
    assert tab.barriers() == []

    tab.button("1 Healthy").click()
    expect(rows.locator(".name")).to_have_text(["rig / a"])
    tab.page.reload()
    expect(tab.button("1 Healthy")).to_have_attribute("aria-pressed", "true")


def test_a_silent_stream_says_so(serve, visit):
    site = serve({"rig": rig.spec()}, silence=0.5, expected=["rig/never"])
    feed(site, "rig/once", recording())
    tab = visit(site, charts=False)
    expect(tab.page.locator("tbody td:first-child")).to_have_text(["Silent", "Silent"])
    tab.page.get_by_role("link", name="rig / never").click()
    expect(tab.page.locator(".verdict strong")).to_have_text("No sample has ever arrived")
    tab.page.get_by_role("link", name="Open the alarm").click()
    expect(tab.page.locator("h1")).to_have_text("No sample has ever arrived")


def test_a_thousand_streams_are_counted_paged_and_searched(serve, visit):
    site = serve({"rig": rig.spec()})
    site.send("rig/zz", {name: values.tolist() for name, values in biased().items()})
    for number in range(999):
        site.service.post_samples("new", f"s{number:03}", b'{"t": 0, "y": 1}')
    eventually(lambda: site.get("alarms")["items"])
    tab = visit(site)
    names = tab.page.locator("tbody .name")
    expect(tab.button("1,000 All")).to_be_visible()
    expect(names).to_have_text(["rig / zz", *(f"new / s{number:03}" for number in range(49))])
    tab.button("Next").click()
    expect(tab.page.locator(".pager")).to_contain_text("51 to 100 of 1,000")
    expect(names.first).to_have_text("new / s049")

    search = tab.page.get_by_label("Search")
    search.press_sequentially("S77")
    expect(names).to_have_text([f"new / s77{digit}" for digit in range(10)])
    search.press_sequentially("x")
    expect(tab.page.get_by_text("No stream matches")).to_be_visible()
    expect(search).to_be_focused()


def test_the_focus_stays_on_a_row_that_moves_and_enter_opens_it(site, visit):
    samples = biased()
    for name in "abc":
        feed(site, f"rig/row-{name}", samples, slice(200))
    page = visit(site, "streams?search=row-").page
    page.get_by_label("Search").focus()
    for _ in range(4):
        page.keyboard.press("Tab")
    feed(site, "rig/row-c", samples, slice(200, None))
    expect(page.locator("tbody .name")).to_have_text([f"rig / row-{name}" for name in "cab"])
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("rig / row-c")
    expect(page.locator("main")).to_be_focused()
