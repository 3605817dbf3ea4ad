import numpy as np
import pytest

from service.errors import UserError
from tests.service.recordings.export import NAMES, assert_is_the_export, cells, text

RECORDS = [
    [row[0], name, value] for row in cells()[1:] for name, value in zip(NAMES, row[1:], strict=True)
]
BY_TAG = sorted(RECORDS, key=lambda record: record[1])


@pytest.mark.parametrize("records", [RECORDS, BY_TAG], ids=["by time", "by tag"])
@pytest.mark.parametrize(
    "header", ["time,tag,value", "Timestamp,TagName,Wert", "when,what,how much"]
)
def test_each_tag_becomes_a_signal(read, header, records, small_blocks):
    assert_is_the_export(read(text([[header], *records])))


def test_columns_with_other_names_are_named_by_the_user(read):
    export = text([["time,site,id,x"], *([t, "north", tag, value] for t, tag, value in RECORDS)])
    assert_is_the_export(read(export, long="id,x"))


def test_a_tag_is_one_signal_in_any_case_and_padding(read):
    found = read("time,tag,value\n0,flow,1\n1, FLOW ,2\n2,flow\0,3\n")
    assert (found.names, found.values[:, 0].tolist()) == (["flow"], [1, 2, 3])


def test_tags_keep_their_own_times_units_and_quality(read):
    found = read(
        "time,tag,value,unit,quality\n"
        "0,a,1,m,Good\n0.5,b,2,V,Good\n1,a,3,m,Bad\n2,a,I/O Timeout,m,Good\n2,b,4,V,Good\n"
    )
    assert (found.t.tolist(), found.units) == ([0, 0.5, 1, 2], {"a": "m", "b": "V"})
    np.testing.assert_array_equal(np.nan_to_num(found.values), [[1, 0], [0, 2], [0, 0], [0, 4]])
    assert np.argwhere(found.bad).tolist() == [[2, 0], [3, 0]]


def test_shuffled_records_come_back_in_order_a_window_at_a_time(read, small_blocks):
    order = np.random.default_rng(0).permutation(6000)
    found = read(
        "time,tag,value\n" + "".join(f"{n // 2},{'ab'[n % 2]},{n}\n" for n in order), ["a", "b"]
    )
    assert found.chunks > 5
    assert found.values.ravel().tolist() == list(range(6000))


def test_records_without_their_tag_are_refused(read):
    with pytest.raises(UserError, match="--long TAG,VALUE"):
        read(text([["time,value"], *([t, value] for t, _, value in RECORDS)]))


def test_tags_that_never_share_a_time_are_still_tags(read):
    found = read("time,what,x\n" + "".join(f"{n},{'ab'[n % 2]},{n}\n" for n in range(20)))
    assert found.names == ["a", "b"]


def test_a_word_that_seldom_changes_is_no_tag(read):
    found = read("time,shift,x\n" + "".join(f"{n},{'ab'[n // 10]},{n}.5\n" for n in range(20)))
    assert found.names == ["x"]


def test_tags_of_text_are_left_out(read):
    found = read("time,tag,value\n0,a,1\n0,batch,B12-3\n0,mode,Auto\n1,a,2\n1,batch,B12-4\n")
    assert (found.names, found.values.tolist()) == (["a"], [[1], [2]])


def test_two_machines_with_the_same_tags_are_not_mixed(read):
    records = (f"{n // 4},m{n // 2 % 2},{'ab'[n % 2]},{n}\n" for n in range(40))
    export = "time,machine,tag,value\n" + "".join(records)
    with pytest.raises(UserError, match="two values at one time"):
        read(export)
    found = read(export, long="machine,tag,value")
    assert found.names == ["m0.a", "m0.b", "m1.a", "m1.b"]
    assert found.values.ravel().tolist() == list(range(40))


def test_the_start_of_the_export_is_not_the_time(read):
    records = (["2024-03-14T00:00:00Z", *record] for record in RECORDS)
    assert_is_the_export(read(text([["_start,_time,_field,_value"], *records])))
