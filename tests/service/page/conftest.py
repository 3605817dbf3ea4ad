import pytest
from playwright.sync_api import sync_playwright

from tests.engine import rig
from tests.service.page.visit import Visit


# Not for the session: while playwright runs, this thread has an event loop of its own.
@pytest.fixture(scope="package")
def browser_tab(program):
    """One for all tests, since a new one costs most of a second."""
    with sync_playwright() as playwright:
        path = program("chromium")
        browser = playwright.chromium.launch(executable_path=path, chromium_sandbox=False)
        yield browser.new_page(timezone_id="Asia/Kolkata")
        browser.close()


@pytest.fixture
def visit(browser_tab, serve):
    """Open a service's page. A console error, or a request to any other host, fails the test.

    It asks for `serve` so that the page is left before the service stops.
    """
    visits = []

    def start(url, route="", **options):
        visits.append(Visit(browser_tab, url, **options))
        visits[-1].open(route)
        return visits[-1]

    yield start
    for each in visits:
        each.close()
    assert [trouble for each in visits for trouble in each.troubles] == []


@pytest.fixture
def site(serve):
    return serve({"rig": rig.spec()})
