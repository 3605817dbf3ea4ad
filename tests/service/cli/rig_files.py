import numpy as np

from tests.engine import rig

HEALTHY = rig.record(900, seed=1)
FAULTY = rig.record(900, seed=1, fault="sensor:x", size=0.5, start=400, stop=600)


def write_csv(path, columns, t="regular"):
    if isinstance(t, str):
        t = np.arange(len(next(iter(columns.values())))) / 10
    columns = columns if t is None else {"t": t} | columns
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.17g", ",", header=",".join(columns), comments="")
