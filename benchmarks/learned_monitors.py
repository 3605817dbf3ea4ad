"""Score `fit` on synthetic plants: python -m benchmarks.learned_monitors [--seeds 10:15]."""

import argparse
from dataclasses import replace

import numpy as np

import fdi_engine
from benchmarks.synthetic_plants import PLANTS, Bias, Plant
from fdi_engine.spec.monitor import DEFAULT_FALSE_ALARM_RATE

HEALTHY_ROWS = 10_000
START, STOP, END = 400, 1400, 2000
COLUMNS = ["false 1%", "false 1e-6", "held", "named", "wrong", "size", "cleared"]


def learn(plant: Plant, rate: float = DEFAULT_FALSE_ALARM_RATE) -> fdi_engine.MonitorSpec:
    return fdi_engine.fit(
        plant.record(plant.rows, seed=0),
        inputs=plant.input_names,
        outputs=plant.output_names,
        period=1.0,
        false_alarm_rate=rate,
    )


def bias_scores(plant: Plant, spec: fdi_engine.MonitorSpec, fault: str, size: float) -> list[float]:
    """Return the shares of a bias's rows in alarm and named, its size over the true one, and the
    share of rows that are quiet again from 300 rows after its end."""
    result = fdi_engine.Monitor(spec).run(plant.record(END, 2, Bias(fault, size, START, STOP)))
    named = [
        (fault in suspects) / max(len(suspects), 1) for suspects in result.suspects[START:STOP]
    ]
    wrong = [s not in ((), ("unknown",)) and fault not in s for s in result.suspects[START:STOP]]
    estimates = result.evidence(STOP - 1)["estimates"]
    estimate = next((e["size"] for e in estimates if e["fault"] == fault), np.nan)
    return [
        result.alarm[START:STOP].mean(),
        float(np.mean(named)),
        float(np.mean(wrong)),
        estimate / size,
        1 - result.alarm[STOP + 300 :].mean(),
    ]


def score(plant: Plant) -> list[float]:
    lenient, strict = learn(plant, 0.01), learn(plant)
    healthy = plant.record(HEALTHY_ROWS, seed=1)
    scores = [fdi_engine.Monitor(spec).run(healthy).alarm.mean() for spec in (lenient, strict)]
    for faults in (
        [f"sensor:{y}" for y in plant.output_names],
        [f"actuator:{u}" for u in plant.input_names],
    ):
        runs = [bias_scores(plant, strict, f, 0.5 * (-1) ** i) for i, f in enumerate(faults[:3])]
        scores += np.ma.masked_invalid(runs).mean(axis=0).filled(np.nan).tolist()
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", default="10:15", help="the plants' seeds, as FIRST:STOP")
    parser.add_argument("plants", nargs="*", default=list(PLANTS))
    arguments = parser.parse_args()
    seeds = range(*map(int, arguments.seeds.split(":")))
    print(f"{'':16}{'healthy rows in alarm':>22}{'sensor bias':>45}{'actuator bias':>45}")
    print(f"{'':16}{'at 1%':>11}{'at 1e-6':>11}" + 2 * "".join(f"{c:>9}" for c in COLUMNS[2:]))
    for name in arguments.plants:
        runs = [score(replace(PLANTS[name], seed=seed)) for seed in seeds]
        scores = np.ma.masked_invalid(runs).mean(axis=0).filled(np.nan)
        print(
            f"{name:16}{scores[0]:11.2%}{scores[1]:11.2%}"
            + "".join(f"{s:9.0%}" for s in scores[2:]),
            flush=True,
        )


if __name__ == "__main__":
    main()
