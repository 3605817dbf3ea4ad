import numpy as np

import plant_simulators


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
