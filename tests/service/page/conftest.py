import pytest
from playwright.sync_api import sync_playwright

from tests.engine import rig
from tests.service.page.visit import Visit
from tests.service.running import InProcess


# Not for the session: while playwright runs, this thread has an event loop of its own.
@pytest.fixture(scope="package")
def browser_tab(program):
    """One for all tests, since a new one costs most of a second."""
    with sync_playwright() as playwright:
        path = program("chromium")
        browser = playwright.chromium.launch(executable_path=path, chromium_sandbox=False)
        yield browser.new_page(timezone_id="Asia/Kolkata")
        browser.close()


@pytest.fixture(scope="package")
def site(browser_tab, tmp_path_factory):
    """A service that many tests share, so that the tab need not load its scripts for each."""
    with InProcess(tmp_path_factory.mktemp("site"), {"rig": rig.spec()}, silence=3600) as running:
        yield running
        browser_tab.goto("about:blank")


@pytest.fixture
def visit(browser_tab, site, serve):
    """Open a service's page. A console error, or a request to any other host, fails the test.

    It asks for `serve` so that the page of a test's own service is left before that stops.
    """
    visits = []

    def start(service, route="streams", **options):
        if not browser_tab.url.startswith(f"{service.url}/"):
            browser_tab.goto("about:blank")
        visits.append(Visit(browser_tab, service.url, **options))
        visits[-1].open(route)
        return visits[-1]

    yield start
    for each in visits:
        each.close("about:blank" if each.url != site.url else f"{site.url}/#/nowhere")
    assert [trouble for each in visits for trouble in each.troubles] == []
