import itertools

import numpy as np

import plant_simulators
from service.mqtt.broker import ANNOUNCEMENT
from tests.service.brokers import Listener, eventually


def test_the_file_holds_exactly_the_simulated_samples(fdi):
    fdi("simulate three-tank --fault sensor:h1@300 --duration 5000 --seed 4 -o runs/a.csv")
    written = np.genfromtxt("runs/a.csv", delimiter=",", names=True)
    simulated = plant_simulators.simulate("three-tank", ["sensor:h1@300"], 5000, 4)
    assert written.dtype.names == tuple(simulated)
    for name, column in simulated.items():
        np.testing.assert_array_equal(written[name], column)


def test_labels_mark_the_rows_in_which_a_fault_acts(fdi):
    out = fdi("simulate three-tank --fault sensor:h1@2,end=4 --duration 6 --labels broken -o -").out
    assert [line.rpartition(",")[2] for line in out.split()] == ["broken", *"001100"]


def test_the_faults_of_a_plant_are_listed(fdi):
    out = fdi("simulate three-tank --list-faults").out
    assert all(name in out for name in plant_simulators.load_plant("three-tank").fault_names)


def test_a_live_run_sends_the_same_samples(fdi, embedded):
    with Listener(embedded.address, "fdi/three-tank/sim/samples") as listener:
        listener.publish(ANNOUNCEMENT, b"{}", retain=True)
        fdi(f"simulate three-tank --duration 700 --broker {embedded.address}")
        eventually(lambda: sum(np.size(message["t"]) for message in listener.json()) == 700)
    sent = np.hstack([message["h2"] for message in listener.json()])
    np.testing.assert_array_equal(sent, plant_simulators.simulate("three-tank", [], 700)["h2"])


def test_a_run_without_end_goes_on_in_real_time(fdi, monkeypatch):
    def take_some(broker, to, names, chunks, speed):
        taken.update(speed=speed, rows=sum(len(c.t) for c in itertools.islice(chunks, 5)))
        return 0

    taken = {}
    monkeypatch.setattr("service.mqtt.publisher.publish_chunks", take_some)
    fdi("simulate three-tank --duration inf --broker mqtt://127.0.0.1:1")
    assert taken["speed"] == 1
    assert taken["rows"] > plant_simulators.load_plant("three-tank").duration
