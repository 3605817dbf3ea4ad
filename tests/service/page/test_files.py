from importlib.resources import files

import pytest


@pytest.fixture
def site(serve):
    """With no need of a browser."""
    return serve()


def test_the_page_may_run_only_its_own_scripts_and_reach_only_its_service(site):
    policy = site.http.get("/").headers["content-security-policy"]
    sources = dict(directive.split(" ", 1) for directive in policy.split("; "))
    assert sources["default-src"] == "'none'"
    assert sources["script-src"] == sources["connect-src"] == "'self'"


def test_plotly_is_the_installed_one_and_is_sent_once(site):
    first = site.http.get("/page/plotly.js")
    assert first.content == (files("plotly") / "package_data/plotly.min.js").read_bytes()
    again = site.http.get("/page/plotly.js", headers={"if-none-match": first.headers["etag"]})
    assert (again.status_code, again.content) == (304, b"")


def test_only_the_files_of_the_page_are_served(site):
    for name in ("nothing.js", "views", "%2e%2e/routes.py"):
        assert site.http.get(f"/page/{name}").status_code == 404
