"""A browser tab on a running service, and samples to show in it."""

import json
import re

import numpy as np
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.engine import rig

PATIENCE = 90_000  # milliseconds; it only ends a hung test
NOON = 1_700_049_600  # on 2023-11-15, in UTC

expect.set_options(timeout=PATIENCE)


class Visit:
    """`excused` matches the failed requests, which Chromium logs, that a test means to cause.

    Charts are costly, so the window is small, and a test that has no use for them can hide them.
    """

    def __init__(self, page, url, width=720, charts=True, excused=None):
        self.page, self.url, self.troubles, self._excused = page, url, [], excused
        self._charts = charts
        self._listeners = {
            "console": self._logged,
            "pageerror": lambda error: self.troubles.append(error.stack),
            "request": self._requested,
        }
        page.set_viewport_size({"width": width, "height": 480})
        page.set_default_timeout(PATIENCE)
        for event, listener in self._listeners.items():
            page.on(event, listener)

    def open(self, route):
        self.page.goto(f"{self.url}/#/{route}")
        if not self._charts:
            self.page.add_style_tag(content=".plot { display: none }")

    def close(self, next_address):
        self.page.goto(next_address)
        for event, listener in self._listeners.items():
            self.page.remove_listener(event, listener)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def region(self, name):
        return self.page.get_by_role("region", name=name, exact=True)

    def plot(self, title):
        """Return a chart's element, once it is drawn."""
        plot = self.page.get_by_role("figure", name=title, exact=True).locator(".plot")
        plot.scroll_into_view_if_needed()
        plot.locator(".scatterlayer .trace").first.wait_for(state="attached")
        return plot

    def curves(self, title):
        script = "plot => plot.data.filter(c => c.name).map(c => [c.name, c.y])"
        return dict(self.plot(title).evaluate(script))

    def let_it_poll(self):
        """Return when the page has loaded and drawn again, from the start."""
        for _ in range(2):
            with self.page.expect_request("**/api/v1/health"):
                self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")

    def barriers(self):
        """Return what axe finds in the way of a screen reader, a keyboard or weak eyes."""
        found = Axe().run(self.page, options={"preload": False, "resultTypes": ["violations"]})
        violations = found.response["violations"]
        return [(rule["id"], node["html"]) for rule in violations for node in rule["nodes"]]

    def overflow(self):
        return self.page.evaluate("document.documentElement.scrollWidth - innerWidth")

    def _logged(self, message):
        excused = self._excused and re.match(f"Failed to load.*({self._excused})", message.text)
        if message.type in ("error", "warning") and not excused:
            self.troubles.append(f"{message.text} at {message.location['url']}")

    def _requested(self, request):
        if not request.url.removeprefix("blob:").startswith(f"{self.url}/"):
            self.troubles.append(f"a request to {request.url}")


def recording(rows=400, first=0.0, seed=1, **fault):
    return {"t": first + np.arange(rows) * rig.PERIOD, **rig.record(rows, seed, **fault)}


def biased(rows=400, first=0.0, **more):
    """The sensor x reads 0.2 m high after 20 s."""
    return recording(rows, first, fault="sensor:x", size=0.2, start=200, **more)


def feed(site, name, columns, rows=slice(None)):
    payload = json.dumps({signal: values[rows].tolist() for signal, values in columns.items()})
    site.service.post_samples(*name.split("/"), payload.encode())
