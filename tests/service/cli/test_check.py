import json
from pathlib import Path

import fdi_engine
from tests.engine import rig


def test_json_is_what_the_engine_says(fdi):
    fdi_engine.save(rig.spec(), "rig.yaml")
    assert json.loads(fdi("check rig.yaml --json").out) == fdi_engine.check(rig.spec()).as_dict()


def test_faults_that_one_statistic_cannot_tell_apart_are_listed(fdi):
    fdi_engine.save(rig.spec(detectors={"all": {"kind": "chi-square"}}), "rig.yaml")
    out = fdi("check rig.yaml").out
    assert "1 input and 3 outputs every 100 ms" in out
    assert "  - sensor:x, sensor:v, sensor:w, actuator:u\n" in out


def test_a_misspelt_key_is_refused_with_its_line(fdi):
    Path("rig.yaml").write_text(fdi_engine.dumps(rig.spec()) + "descripton: a rig\n")
    line = len(Path("rig.yaml").read_text().splitlines())
    err = fdi("check rig.yaml", refused=True).err
    assert all(part in err for part in ("rig.yaml", str(line), "'description'"))
