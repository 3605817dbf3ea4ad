import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdi_engine import StateError
from service.decode.message import DecodeError
from service.decode.samples import read_table
from tests.service.decode import sparkplug_wire as wire
from tests.service.decode.sparkplug_wire import metric, payload
from tests.service.decode.test_sources import AT, MS, route, router

DEVICE = "spBv1.0/plant/{}/edge/p1".format
NODE = "spBv1.0/plant/{}/edge".format
BIRTH = payload(
    MS,
    metric("Flow", alias=1, datatype=wire.DOUBLE, double=2.5, stamp=MS - 10**7),
    metric("Torque", alias=2, datatype=wire.INT16, int=5),
)


def sparkplug(**options):
    return router(topic="spBv1.0/plant/+/+/{stream}", format="sparkplug", **options)


@pytest.fixture
def born():
    through = sparkplug()
    route(through, payload(MS, metric("bdSeq", datatype=wire.INT64, long=4)), NODE("NBIRTH"))
    assert route(through, BIRTH, DEVICE("DBIRTH")) == {"m/p1": {"t": AT, "Flow": 2.5, "Torque": 5}}
    return through


def test_the_node_of_a_device_is_subscribed_to():
    assert sparkplug().topics[1:] == [
        "spBv1.0/plant/+/+/+",
        "spBv1.0/plant/NBIRTH/+",
        "spBv1.0/plant/NDEATH/+",
    ]


@pytest.mark.parametrize("sent", [2**16 - 7, 2**32 - 7])
def test_alias_and_sign_come_from_the_birth_even_after_a_restart(born, sent):
    assert born.changed
    restarted = sparkplug()
    restarted.restore(born.save())
    data = payload(MS + 2000, metric(alias=2, int=sent, stamp=MS + 1000), metric(alias=1, double=3))
    assert route(restarted, data, DEVICE("DDATA")) == {
        "m/p1": [{"t": AT + 1, "Torque": -7}, {"t": AT + 2, "Flow": 3}]
    }
    assert not born.changed
    assert not restarted.changed


def test_damaged_births_are_refused(born):
    for damaged in (b"", born.save()[:-3]):
        with pytest.raises(StateError):
            born.restore(damaged)


def test_null_and_bad_quality_are_bad_and_history_is_left_out(born):
    data = payload(
        MS,
        metric(alias=1, double=3, quality=500),
        metric(alias=2, null=1),
        metric(alias=1, double=9, historical=1, stamp=MS - 10**6),
        metric(alias=1, double=4, quality=192, stamp=MS + 1000),
    )
    assert route(born, data, DEVICE("DDATA"))["m/p1"] == [
        {"t": AT, "Flow": None, "Torque": None},
        {"t": AT + 1, "Flow": 4},
    ]


def test_a_device_dies_with_its_node_but_not_by_an_old_will(born):
    def will(session):
        return payload(1, metric("bdSeq", datatype=wire.INT64, long=session))

    assert route(born, will(3), NODE("NDEATH")) == {}
    assert route(born, will(4), NODE("NDEATH"), at=AT + 9) == {
        "m/p1": {"t": AT + 9, "Flow": None, "Torque": None}
    }


def test_commands_are_no_measurements(born):
    assert route(born, payload(MS, metric(alias=1, double=99)), DEVICE("DCMD")) == {}


@pytest.mark.parametrize(("rebirth", "asked"), [(False, 0), (True, 2)])
def test_a_rebirth_is_asked_for_only_by_choice_and_not_often(rebirth, asked):
    through = sparkplug(rebirth=rebirth)
    for later in (0, 1, 2, 31):
        with pytest.raises(DecodeError, match="birth message of this sender is not known"):
            route(through, payload(MS, metric(alias=1, double=3)), DEVICE("DDATA"), AT + later)
    assert [topic for topic, _ in through.commands] == [NODE("NCMD")] * asked
    assert all(b"Node Control/Rebirth" in command for _, command in through.commands)


@given(
    st.integers(0, len(BIRTH)), st.binary(max_size=4), st.sampled_from(["BIRTH", "DATA", "DEATH"])
)
def test_a_damaged_payload_gives_a_reason_or_readable_messages(place, noise, kind):
    through = sparkplug()
    through.route(DEVICE("DBIRTH"), BIRTH, AT)
    try:
        messages = through.route(DEVICE("D" + kind), BIRTH[:place] + noise + BIRTH[place + 1 :], AT)
    except DecodeError:
        return
    assert all(len(read_table(message.payload, AT)[1]) for message in messages)
    sparkplug().restore(through.save())
