import json
import math
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.decode import limits
from service.decode.message import DecodeError, check_name
from service.decode.samples import SampleDecoder, read_table
from service.decode.stamps import seconds

AT = 1_800_000_000.0
NAN, BAD = math.nan, math.inf
DECODER = SampleDecoder(["u", "y"], period=0.5)


def decode(payload):
    payload = payload.encode() if isinstance(payload, str) else payload
    return np.atleast_2d(DECODER.decode(payload, AT))


@pytest.mark.parametrize(
    ("payload", "table"),
    [
        ('{"t": 12.5, "u": 1, "y": 2.0, "site": {"a": [1]}}', [[12.5, 1, 2]]),
        ('{"t": [0, 1], "u": [1, 2], "y": [3, 4], "site": "x"}', [[0, 1, 3], [1, 2, 4]]),
        ('[{"t": 0, "u": 1}, {"t": 1, "y": 2}]', [[0, 1, NAN], [1, NAN, 2]]),
        ('{"t": 0, "y": 2}', [[0, NAN, 2]]),
        ('{"t": 3}', [[3, NAN, NAN]]),
        ('{"t": 0, "u": null, "y": NaN}', [[0, BAD, BAD]]),
        ('{"t": 0, "u": 1e999, "y": "unavailable"}', [[0, BAD, BAD]]),
        ('{"t": [0, 1], "y": [null, 2]}', [[0, NAN, BAD], [1, NAN, 2]]),
        ('{"t": 0, "u": true, "y": " 2.5"}', [[0, 1, 2.5]]),
        ('{"t": "1970-01-01T01:00:10.5+01:00", "u": "OFF"}', [[10.5, 0, NAN]]),
        ('{"u": 1, "y": 2}', [[AT, 1, 2]]),
        ('{"u": [1, 2], "y": [3, 4]}', [[AT - 0.5, 1, 3], [AT, 2, 4]]),
        ('\ufeff{"t": 0, "u": 1, "y": 2}', [[0, 1, 2]]),
    ],
)
def test_the_forms_of_a_message(payload, table):
    np.testing.assert_array_equal(decode(payload), table)


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ("", "not JSON: it is empty"),
        ('{"t": 1, "u": ', "not JSON"),
        (b'{"\xff": 1}', "not UTF-8"),
        ("2.5", "should be a JSON object"),
        ("[]", "the batch is empty"),
        ('{"t": [], "u": [], "y": []}', "the batch is empty"),
        ('{"t": 1, "U": 2}', "does not hold any of u, y"),
        ('{"t": 1, "u": "high"}', "'u' should be a number, not 'high'"),
        ('{"t": 1, "u": {"v": 1}}', "'u' should be a number, not an object"),
        ('{"t": [1, 2], "u": [1], "y": [1, 2]}', "'t' has 2 values, but 'u' has 1"),
        ('{"t": [1, 2], "u": 1}', "'u' is not an array"),
        ('{"t": null, "u": 1}', "the time should be a number"),
        ('{"t": NaN, "u": 1}', "cannot be in seconds"),
        ('{"t": "yesterday", "u": 1}', "neither a number nor ISO 8601"),
        ('{"t": 1800000000000, "u": 1}', "looks like milliseconds"),
        ('{"t": [1800000000000000000], "u": [1], "y": [1]}', "looks like nanoseconds"),
        pytest.param('{"t": 1' + "0" * 400 + ', "u": 1}', "a huge number", id="huge"),
        pytest.param('{"u": 1' + "0" * 5000 + "}", "not JSON", id="digits"),
        pytest.param('{"u": 1, "x": ' + "[" * 100_000, "nested more than 32", id="deep"),
        pytest.param(b" " * (limits.MESSAGE_BYTES + 1), "above the limit", id="large"),
        pytest.param(json.dumps({"u": [0] * 100_001}), "100,001 samples", id="long"),
    ],
)
def test_a_bad_message_is_refused_with_its_reason(payload, reason):
    with pytest.raises(DecodeError, match=reason):
        decode(payload)


def test_brackets_in_text_are_no_nesting():
    message = json.dumps({"t": 1, "u": 2, "note": '\\"' + "[{" * 100})
    assert decode(message)[0, 1] == 2


def test_a_signal_may_have_any_name():
    names = ['pipe 2"', "Température", "a\\b", "class"]
    message = json.dumps({"t": 0} | dict(zip(names, range(4), strict=True))).encode()
    for some in (names, names[1::2]):
        row = np.ravel(SampleDecoder(some, 1).decode(message, AT))
        assert row[1:].tolist() == [names.index(name) for name in some]


def test_without_a_monitor_every_number_is_a_signal():
    names, table = read_table(b'{"t": 1, "a": 2, "site": "Oslo", "b": null, "c": [1]}', AT)
    assert (names, table.tolist()) == (["a", "b"], [[1, 2, BAD]])


numbers = st.floats(-1e10, 1e10) | st.integers(-(10**10), 10**10)
documents = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("tuyz"), inner, max_size=4)
    ),
    max_leaves=8,
)


@given(st.lists(st.fixed_dictionaries(dict.fromkeys("tuy", numbers)), min_size=1, max_size=4))
def test_all_forms_give_back_exactly_what_was_sent(samples):
    sent = [[sample[key] for key in "tuy"] for sample in samples]
    columns = {key: [sample[key] for sample in samples] for key in "tuy"}
    assert decode(json.dumps(samples)).tolist() == sent
    assert decode(json.dumps(columns)).tolist() == sent
    assert decode(json.dumps(samples[0])).tolist() == sent[:1]


@given(st.binary(max_size=30) | documents.map(lambda document: json.dumps(document).encode()))
def test_the_typed_and_the_general_path_agree_on_anything(payload):
    try:
        general = read_table(payload, AT, ["u", "y"], 0.5)[1]
    except DecodeError:
        with pytest.raises(DecodeError):
            decode(payload)
    else:
        assert np.isfinite(general[:, 0]).all()
        np.testing.assert_array_equal(decode(payload), general)


def test_nanoseconds_are_rounded_only_once():
    stamp = 1_800_000_000_123_456_895
    assert seconds(stamp, AT, "ns") == seconds(str(stamp), AT, "ns") == 1_800_000_000.123456895


def test_seconds_read_as_a_finer_unit_are_named():
    with pytest.raises(DecodeError, match="cannot be in nanoseconds; it looks like seconds"):
        seconds(int(AT) - 5, AT, "ns")
    assert seconds(86_400_000, AT, "ms") == 86_400  # a device's uptime


def test_the_repeated_hour_of_local_time_is_told_by_the_arrival():
    summer = seconds("2026-10-25T02:30:00+02:00", 0)
    for sent in (summer, summer + 3600):
        assert seconds("2026-10-25T02:30:00", sent + 1, zone=ZoneInfo("Europe/Berlin")) == sent


@pytest.mark.parametrize("name", ["", "..", "a/b", "a b", "a+", "#", "a\nb", "\ud800", "x" * 201])
def test_a_name_must_fit_a_topic_and_a_url(name):
    with pytest.raises(DecodeError) as refusal:
        check_name(name, "stream")
    assert str(refusal.value).isprintable()
