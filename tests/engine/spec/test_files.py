import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import fdi_engine
import plant_simulators
from fdi_engine import FdiError, MonitorFileError
from fdi_engine.spec import yaml_text
from tests.engine import rig

TEXT = """\
format: 1
period: 1e-1
signals:
  on: {role: input}
  y: {role: output, unit: °C, noise: 0.1}
model:
  kind: state-space
  time: discrete
  A: [[0.5]]
  B: [[1]]
  C: [[1]]
residuals:
  kalman: {kind: kalman}
detectors:
  glr:
    kind: glr
    window: 20
"""


def test_reads_numbers_and_words_as_an_engineer_means_them():
    spec = fdi_engine.loads(TEXT)
    assert (spec.period, spec.inputs, spec.outputs) == (0.1, ("on",), ("y",))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("window:", "windw:", r"line 17: detectors.glr.windw: unknown key; did you mean 'window'"),
        ("kind: glr", "kind: gllr", r"line 16: .*did you mean 'glr'"),
        ("period: 1e-1", "period: fast", r"line 2: period: should be a valid number, not 'fast'"),
        ("period: 1e-1", "period: 0", r"line 2: period: should be greater than"),
        ("period: 1e-1\n", "", r"period: is missing"),
        ("format: 1", "format: 2", r"line 1: format: format 2 needs a newer fdi"),
        ("  on:", "  y:", r"line 5: 'y' is already given on line 4"),
        ("  on:", "  t:", r"line 4: signals.t: `t` is the time"),
        ("    window", "\twindow", r"line 17: .*not tabs"),
        ("period: 1e-1", "period:\xa01e-1", r"line .*no-break spaces"),
        ("format: 1", "```yaml\nformat: 1", r"line 1: .*remove the ```"),
        ("B: [[1]]", "B: [[1, 2]]", r"line 10: model.B: is 1 by 2, .* each input: 1 by 1"),
        ("A: [[0.5]]", "A: [[1, 2], [3]]", r"line 9: model.A\[1\]: this row has 1 numbers"),
        ("window: 20", "residual: kalmen", r"line 15: detectors.glr: .*did you mean 'kalman'"),
        ("window: 20", "window: 1000000000", r"line 17: .*less than or equal"),
        ("period: 1e-1", "period: !!python/name:os.system", r"line 2: tags"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(tmp_path, right, wrong, message):
    path = tmp_path / "pump.yaml"
    path.write_text(TEXT.replace(right, wrong), encoding="utf-8")
    with pytest.raises(FdiError, match=f"pump.yaml.*{message}"):
        fdi_engine.check(fdi_engine.load(path))


def test_an_optional_key_may_be_left_empty():
    assert fdi_engine.loads(TEXT + "description:\nfaults:\n") == fdi_engine.loads(TEXT)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reads_what_windows_editors_save(encoding):
    assert fdi_engine.loads(TEXT.replace("\n", "\r\n").encode(encoding)) == fdi_engine.loads(TEXT)


def test_refuses_aliases_that_unfold_beyond_the_limit():
    levels = [f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 10)}]" for i in range(12)]
    with pytest.raises(MonitorFileError, match="aliases included"):
        fdi_engine.loads("\n".join(["a0: &a0 [1]", *levels]))


def test_refuses_deep_nesting():
    with pytest.raises(MonitorFileError, match="nested more than"):
        fdi_engine.loads("a: " + "[" * 100 + "]" * 100)


@given(st.integers(0, len(TEXT)), st.integers(0, 8), st.text(" \n\t:-[]{},&*!#'\"1e.a", max_size=4))
def test_any_damage_gives_a_monitor_or_a_plain_error(start, length, inserted):
    try:
        outcome = fdi_engine.check(
            fdi_engine.loads(TEXT[:start] + inserted + TEXT[start + length :])
        )
    except FdiError as error:
        outcome = str(error)
    assert isinstance(outcome, fdi_engine.Signatures) or outcome.startswith("monitor")


@given(st.text(), st.floats(1e-9, 1e9))
def test_a_written_file_reads_back_exactly(description, period):
    spec = rig.spec(description=description, period=period)
    assert fdi_engine.loads(fdi_engine.dumps(spec)) == spec


def test_a_failed_save_names_the_file_and_leaves_nothing(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(MonitorFileError, match="taken: cannot be written"):
        fdi_engine.save(rig.spec(), tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_the_schema_accepts_the_shipped_monitors_and_refuses_a_misspelt_key():
    validator = jsonschema.Draft202012Validator(fdi_engine.json_schema())
    for plant in plant_simulators.plant_names():
        text = plant_simulators.monitor_file(plant).read_text(encoding="utf-8")
        validator.validate(yaml_text.parse(text)[0])
    written = fdi_engine.dumps(rig.spec(detectors={"glr": {"kind": "glr", "window": 5}}))
    assert validator.is_valid(yaml.safe_load(written))
    assert not validator.is_valid(yaml.safe_load(written.replace("window", "windw")))
