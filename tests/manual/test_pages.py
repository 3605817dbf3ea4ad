import re
import runpy

import pytest

import fdi_engine
from fdi_engine import evaluation
from fdi_engine.spec.kinds import DetectorSpec, ModelSpec, ResidualSpec
from tests.engine import rig
from tests.manual.pages import PAGES, ROOT, blocks, prose


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def monitors(page):
    return [text for text in blocks(page, "yaml") if "format: 1" in text and "detectors:" in text]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@named(PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), anchor


def test_the_readme_links_every_page():
    readme = prose(ROOT / "README.md")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_kind_and_option_is_in_the_manual():
    words = set(re.findall(r"[\w-]+", " ".join(page.read_text("utf-8") for page in PAGES)))
    kinds = [f.named(name) for f in (ModelSpec, ResidualSpec, DetectorSpec) for name in f.kinds()]
    names = {kind.kind() for kind in kinds}
    names |= {field.alias or key for kind in kinds for key, field in kind.model_fields.items()}
    assert sorted(names - words) == []


@named([page for page in PAGES if monitors(page)])
def test_monitors_are_valid(page):
    for text in monitors(page):
        assert fdi_engine.loads(text).detectors


@named([page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    assert runpy.run_path("example.py")


def test_the_detector_of_the_architecture_page_works(tmp_path, monkeypatch):
    (tmp_path / "peak.py").write_text(blocks(ROOT / "docs/architecture.md", "python")[0])
    monkeypatch.setattr(evaluation, "__path__", [*evaluation.__path__, str(tmp_path)])
    spec = fdi_engine.calibrate(rig.spec(detectors={"a": {"kind": "peak"}}), rig.record(2000, 1))
    result = fdi_engine.Monitor(spec).run(rig.record(301, 2, "sensor:x", size=1, start=300))
    assert result.changes.tolist() == [300]
